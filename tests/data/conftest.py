import itertools
import warnings

import pytest

from hitref.data import InvalidData, ReadOptions, read_file
from hitref.notice import Notice


@pytest.fixture
def read(tmp_path):
    """read(text or bytes, name, **options) saves a file and gives its `Dataset`."""

    def save_and_read(content, name="data.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_file(path, ReadOptions(**options))

    return save_and_read


@pytest.fixture
def refusal(read):
    """As `read`, for a file that must be refused in one line that names it. Gives that line."""

    def message(content, name="data.csv", **options):
        with pytest.raises(InvalidData) as refused, warnings.catch_warnings():
            warnings.simplefilter("ignore", Notice)
            read(content, name, **options)
        assert name in str(refused.value) and str(refused.value).isprintable()
        return str(refused.value)

    return message


@pytest.fixture
def save(tmp_path):
    """save({path: text or bytes}) writes the files below a new folder, and gives that folder."""
    folders = (tmp_path / f"folder{number}" for number in itertools.count())

    def write(files):
        folder = next(folders)
        for name, content in files.items():
            (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return folder

    return write
