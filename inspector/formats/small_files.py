"""A file that is read whole."""

from pathlib import Path

from inspector.errors import InputError


def read_small(file: Path, most_bytes: int) -> bytes:
    try:
        with file.open("rb") as stream:
            data = stream.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    if len(data) > most_bytes:
        raise InputError(f"{file}: larger than the limit of {most_bytes >> 20} MiB")
    return data
