import pytest
from click.testing import CliRunner

from hitref_cli.main import main


@pytest.fixture
def hitref(tmp_path, monkeypatch):
    """Runs the command in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(
        main, [str(word) for word in words], catch_exceptions=False
    )
