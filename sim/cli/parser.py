"""The argument parser of every subcommand."""

import argparse
import re
from typing import NoReturn

from sim.errors import InputError, unknown


class Parser(argparse.ArgumentParser):
    """Reports wrong arguments as one `InputError`. Flags cannot be abbreviated, so that more can be added."""

    def __init__(self, command: str, description: str, epilog: str | None = None) -> None:
        super().__init__(
            f"crsim {command}",
            description=description,
            epilog=epilog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )

    def error(self, message: str) -> NoReturn:
        if mistyped := re.match(r"unrecognized arguments:.*? (--[\w-]+)", message):
            raise unknown(
                "flag", mistyped[1], [flag for flag in self._option_string_actions if flag[1] == "-"]
            )
        raise InputError(f"{message}; see `{self.prog} --help`")
