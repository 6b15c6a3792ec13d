import fsspec
import pytest

from spacy_lowrank._errors import InputError
from spacy_lowrank._io.finding import LocalFiles, find_files
from tests.conll_samples import write

NAMES = "a.txt .b.txt c.md x/y/z/d.txt x/.git/e.txt x/f.pdf x/g.PDF .h/i.txt"


@pytest.fixture(params=["local", "memory"])
def find(request, tmp_path):
    system = LocalFiles() if request.param == "local" else fsspec.filesystem("memory")
    for name in NAMES.split():
        path = write(tmp_path / "books" / name, "")
        if request.param == "memory":
            system.pipe(path.as_posix(), b"")

    def run(pattern):
        found = find_files(system, f"{tmp_path.as_posix()}/{pattern}", [".txt"], pattern)
        return " ".join(file.relative_name for file in found)

    return run


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("books", "a.txt x/y/z/d.txt"),
        ("books/*", "a.txt c.md x/y/z/d.txt"),
        ("books/**", "a.txt c.md x/f.pdf x/g.PDF x/y/z/d.txt"),
        ("books/**/*.txt", "a.txt x/y/z/d.txt"),
        ("books/.*.txt", ".b.txt"),
        ("books/.h", "i.txt"),
        ("b*/x/*/z", "books/x/y/z/d.txt"),
    ],
)
def test_each_file_comes_once_and_hidden_ones_only_by_name(find, pattern, expected):
    assert find(pattern) == expected


def test_files_of_other_kinds_are_counted(find, caplog):
    find("books")
    assert caplog.messages == ["books: passed over 3 files of other kinds: 2 .pdf, 1 .md."]


def test_a_pattern_that_matches_nothing_is_named(find):
    with pytest.raises(InputError, match=r"books/\*\.csv: .*nothing matches"):
        find("books/*.csv")
