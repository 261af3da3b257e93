"""Plug-ins in the user's Python files. Only their hosts import them."""

import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from xlsim import limits
from xlsim.errors import InputError
from xlsim.plugins.adapter import working_folder
from xlsim.plugins.hosts.failures import FileTrace
from xlsim.plugins.hosts.host import lent
from xlsim.plugins.hosts.hosted import Hosted
from xlsim.plugins.hosts.python import PythonHost, search_path
from xlsim.plugins.hosts.python_loading import Entry, FileEntry
from xlsim.plugins.python_imports import ImportGraph
from xlsim.plugins.source_snapshot import PluginCode, read, read_data, unchanged


@dataclass(frozen=True)
class _Surveyed:
    """A plug-in that has been imported, and the `setting` that decided what it found."""

    code: PluginCode
    hosted: Hosted
    declared_data: list[str]
    setting: object


# By file and name, so that each plug-in is looked at once per process, until it is edited.
_surveyed: dict[tuple[str, str], _Surveyed] = {}


def survey(main: Path, root: Path, attribute: str) -> tuple[PluginCode, Hosted]:
    """Import a plug-in, and record the user's files that it has imported or may yet import."""
    beside = ImportGraph(read, str(root), everywhere=False)
    beside.add_file(main, root)
    draft = PluginCode(str(root), str(main), beside.sources, beside.folders)
    setting = str(root), working_folder(), search_path(), dict(os.environ)
    known = _surveyed.pop((str(main), attribute), None)
    if not (known and known.setting == setting and _is_current(known, draft)):
        host = _import_anew(draft, attribute)
        code = host.loaded.code
        assert code
        known = _Surveyed(code, kept_running(host, FileEntry(attribute, code)), host.loaded.declared_data, setting)
    _surveyed[str(main), attribute] = known
    for oldest in list(_surveyed)[: -limits.ESTIMATORS]:
        _surveyed.pop(oldest, None)
    return known.code, known.hosted


def kept_running(host: PythonHost, entry: Entry) -> Hosted:
    """The plug-in that a host has just loaded. That host is the first to be used, since imports can be slow."""
    assert host.loaded.traits
    hosted = Hosted(host.loaded.traits, partial(PythonHost, entry))
    with lent("", hosted.identity, lambda: host):
        return hosted


def _is_current(known: _Surveyed, draft: PluginCode) -> bool:
    return (
        draft.sources.keys() <= known.code.sources.keys()
        and unchanged(known.code.files)
        and read_data(known.declared_data, (os.path.dirname(draft.main), working_folder())) == known.code.data
    )


def _import_anew(draft: PluginCode, attribute: str) -> PythonHost:
    """The top of a file must run in the folder of its data files, which is known only once it has run."""
    here = working_folder() or draft.root
    folder = os.path.dirname(draft.main) if b"data_files" in draft.sources[draft.main] else here
    try:
        host = PythonHost(FileEntry(attribute, draft, folder))
    except InputError as error:
        if folder == here or not isinstance(error.__cause__, FileTrace):
            raise
        host = PythonHost(FileEntry(attribute, draft, folder := here))
    assert host.loaded.code
    if (needed := host.loaded.code.data.folder or here) == folder:
        return host
    host.process.close()
    return PythonHost(FileEntry(attribute, draft, needed))
