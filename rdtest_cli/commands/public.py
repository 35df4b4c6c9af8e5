"""Make a command's public function, whose keywords are the fields of its options."""

from collections.abc import Callable, Sequence
from functools import wraps
from inspect import Parameter, Signature, cleandoc, signature
from textwrap import fill, indent
from typing import Any, ParamSpec, Protocol, TypeVar, cast

from rdtest_cli.data.loose_columns import gather
from rdtest_cli.options.declaration import Group, Option, declared
from rdtest_cli.options.peers import ABSENT, RENAMED
from rdtest_cli.options.shared import Options
from rdtest_cli.threads import serial_blas
from rdtest_cli.version import CITATION
from rdtest_cli.wording import nearest

Keywords = ParamSpec("Keywords")
Own = TypeVar("Own", bound=Options)
Returned = TypeVar("Returned", covariant=True)
DATA = (
    "A path, a polars or pandas frame, an Arrow table or a dict of arrays. Without it, the "
    "keywords that name columns take the values themselves: arrays, Series or a frame."
)
RAISES = """Raises
------
InputError
    If the call or the data is wrong.
NotEstimableError
    If the data cannot support the estimate."""
REFERENCES = f"References\n----------\n{fill(CITATION, 76)}."


class Function(Protocol[Keywords, Returned]):
    def __call__(
        self, data: Any = None, *_: Keywords.args, **options: Keywords.kwargs
    ) -> Returned: ...


def taking(
    options: Callable[Keywords, Own],
) -> Callable[[Callable[[Any, Own], Returned]], Function[Keywords, Returned]]:
    """Turn `run(data, options)` into `run(data, **keywords)`, for editors and `help` as well."""
    declarations = sorted(declared(cast(type, options)), key=lambda o: list(Group).index(o.group))
    defaults = {option.name: option.default for option in declarations}
    absent = {**ABSENT, **cast(Options, options).absent}
    several_outcomes = cast(Options, options).estimates_effects
    build = cast(Callable[..., Own], options)

    def decorate(run: Callable[[Any, Own], Returned]) -> Function[Keywords, Returned]:
        @wraps(run)
        def function(data: Any = None, **keywords: Any) -> Returned:
            for name in keywords.keys() - defaults:
                if name in absent:
                    raise TypeError(f"There is no keyword {name!r}. {absent[name]}")
                near = RENAMED.get(name) or nearest(name, defaults)
                mend = f" Did you mean {near!r}?" if near else ""
                raise TypeError(f"Unknown keyword {name!r}.{mend}")
            data, keywords = gather(data, keywords, several_outcomes=several_outcomes)
            with serial_blas():
                return run(data, build(**keywords))

        parameters = [Parameter("data", Parameter.POSITIONAL_OR_KEYWORD, default=None)]
        parameters += (Parameter(n, Parameter.KEYWORD_ONLY, default=d) for n, d in defaults.items())
        # Under python -OO there are no docstrings.
        summary, _, examples = cleandoc(run.__doc__ or "").partition("\n\nExamples\n")
        parts = summary, _parameters(declarations), RAISES, f"Examples\n{examples}", REFERENCES
        function.__doc__ = "\n\n".join(parts)
        vars(function).update(
            __signature__=Signature(parameters, return_annotation=signature(run).return_annotation),
            __test__=False,  # keeps pytest from collecting `test` in users' test suites
        )
        return cast(Function[Keywords, Returned], function)

    return decorate


def _parameters(declarations: Sequence[Option[Any, Any]]) -> str:
    entries = {"data": DATA} | {option.name: option.description for option in declarations}
    lines = (f"{name}\n{indent(fill(text, 72), '    ')}" for name, text in entries.items())
    return "\n".join(["Parameters", "----------", *lines])
