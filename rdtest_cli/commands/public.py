"""Make a command's public function, whose keywords are the fields of its options."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Any, ParamSpec, Protocol, TypeVar, cast

from rdtest_cli.options.declaration import declared
from rdtest_cli.options.shared import Options
from rdtest_cli.wording import nearest

Keywords = ParamSpec("Keywords")
Own = TypeVar("Own", bound=Options)
Returned = TypeVar("Returned", covariant=True)


class Function(Protocol[Keywords, Returned]):
    def __call__(
        self, data: Any = None, *_: Keywords.args, **options: Keywords.kwargs
    ) -> Returned: ...


def taking(
    options: Callable[Keywords, Own],
) -> Callable[[Callable[[Any, Own], Returned]], Function[Keywords, Returned]]:
    """Turn `run(data, options)` into `run(data, **keywords)`, for editors and `help` as well."""
    defaults = {option.name: option.default for option in declared(cast(type, options))}
    build = cast(Callable[..., Own], options)

    def decorate(run: Callable[[Any, Own], Returned]) -> Function[Keywords, Returned]:
        @wraps(run)
        def function(data: Any = None, **keywords: Any) -> Returned:
            for name in keywords.keys() - defaults:
                near = nearest(name, defaults)
                raise TypeError(
                    f"Unknown keyword {name!r}." + f" Did you mean {near!r}?" * bool(near)
                )
            return run(data, build(**keywords))

        parameters = [Parameter("data", Parameter.POSITIONAL_OR_KEYWORD, default=None)]
        parameters += (Parameter(n, Parameter.KEYWORD_ONLY, default=d) for n, d in defaults.items())
        vars(function).update(
            __signature__=Signature(parameters, return_annotation=signature(run).return_annotation),
            __test__=False,  # keeps pytest from collecting `test` in users' test suites
        )
        return cast(Function[Keywords, Returned], function)

    return decorate
