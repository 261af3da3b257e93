"""A MATLAB function as a `Method`."""

from functools import partial
from pathlib import Path
from typing import Any

from xlsim.errors import InputError
from xlsim.estimators.protocol import Method
from xlsim.plugins.hosts.hosted import Hosted, Terms
from xlsim.plugins.hosts.octave import OctaveHost, find_octave
from xlsim.plugins.hosts.octave_values import octave_file
from xlsim.plugins.matlab_files import read_header
from xlsim.plugins.options import Signature, given_options
from xlsim.plugins.source_snapshot import PluginCode
from xlsim.plugins.traits import Traits


def load_matlab(code: PluginCode, terms: Terms) -> type[Method[Any]]:
    header = read_header(Path(code.main), code.sources[code.main])
    find_octave()
    flags = {"is_genie" if flag == "genie" else flag: True for flag in header.flags}
    traits = Traits(header.summary, Signature(takes_any=True), **flags)
    hosted = Hosted(traits, partial(OctaveHost, code, header), f"{code.main} {code.fingerprint}")

    class MatlabPlugin(hosted(terms)):  # type: ignore[misc]
        def check(self) -> None:
            for need in header.needs:
                need.check(self.setup.system)
            for name, value in given_options(self.options).items():
                if not header.takes_options:
                    raise InputError(f"it is given the option {name}, but takes none; add a last argument, options")
                if not (name.isascii() and name.isidentifier()):
                    raise InputError(f"the option {name} cannot be a struct's field; use letters, digits and _")
                octave_file({name: value})

    MatlabPlugin.__doc__ = header.summary
    return MatlabPlugin
