"""The options of `bandwidth`."""

from dataclasses import dataclass

from rdtest_cli.advice import flag
from rdtest_cli.errors import InputError
from rdtest_cli.options.checks import CheckOptions
from rdtest_cli.options.declaration import Group, Switch, switch
from rdtest_cli.options.window import refuse_options_of_fits


@dataclass(kw_only=True)
class BandwidthOptions(CheckOptions):
    command = "bandwidth"

    windows: Switch = switch(
        "Instead of bandwidths, choose a window for `test --window`: the widest of up to ten "
        "nested ones in which the covariates are balanced, by rdwinselect's rule.",
        brief="Choose a window for local randomization.",
        group=Group.ESTIMATION,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.windows:
            self._check_windows()

    def _check_windows(self) -> None:
        if not self.covariates:
            raise InputError(
                f"{flag('windows')} chooses by the balance of covariates. Name some with "
                f"{flag('covariates')}."
            )
        refuse_options_of_fits(self, "windows")
