"""The shell command that gives a result again."""

from collections.abc import Mapping
from typing import Any

from rdtest_cli.options.shared import Options
from rdtest_cli.wording import long_flag, shell_words

_DEFAULTS = Options().settings() | {"cutoff": 0.0, "deriv": 0, "treated": "right"}
_PAIRS = ("bandwidth", "bias_bandwidth", "density_bandwidth", "window")


def changed_settings(command: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    defaults = _DEFAULTS | {"order": 1 + settings.get("deriv", 0)}
    if command == "effect" and not (settings["controls"] or settings["window"]):
        defaults["bias_bandwidth"] = "mse"
    return {
        name: value
        for name, value in settings.items()
        if not (value is None or value is False or value in ((), [], defaults.get(name)))
    }


def command_line(command: str, path: str | None, settings: Mapping[str, Any]) -> str:
    """For data that came as a frame, the path FILE stands for the same data saved to a file."""
    words = ["rdtest", command]
    if path is not None:
        words.append(f"./{path}" if path.startswith("-") and path != "-" else path)
    for name, value in changed_settings(command, settings).items():
        if value is True:
            words.append(long_flag(name))
            continue
        listed = isinstance(value, list | tuple) and name not in _PAIRS
        texts = [_text(item) for item in value] if listed else [_text(value)]
        for text in (
            texts
            if name in ("label", "derive") or any("," in text for text in texts)
            else [",".join(texts)]
        ):
            words += (
                [f"{long_flag(name)}={text}"] if text.startswith("-") else [long_flag(name), text]
            )
    return shell_words(words)


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        return ",".join(f"{name}={_text(item)}" for name, item in value.items())
    if isinstance(value, tuple):
        return ":".join(map(_text, value))
    if value == "\t":
        return "tab"
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
