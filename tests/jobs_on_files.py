"""Runs a job on files, with no server."""

from dsp.core.context import Context
from dsp.files.limits import Limits
from dsp.operations.table import OPERATIONS
from dsp.running.execution import InputFile, execute
from tests.media import sound_file


def run_job(folder, operation, files, context=None, **options):
    """`files` are contents or samples by their names."""
    for name, data in files.items():
        (folder / name).write_bytes(data if isinstance(data, bytes) else sound_file(data))
    spec = OPERATIONS[operation].model_validate({"inputs": [{}] * len(files), **options})
    inputs = [InputFile(folder / name, name) for name in files]
    return execute(spec, inputs, folder, context or Context(), Limits())


def warnings_of(result):
    return {warning.code: warning.message for warning in result.warnings}
