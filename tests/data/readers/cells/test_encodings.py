"""From bytes to text: Unicode is read as it is, and a code page is guessed aloud or asked for."""

import pytest

from shopbound.data.readers.cells.account import collected
from shopbound.data.readers.cells.encodings import decode
from shopbound.errors import InputError

TABLE = "job,machine,duration\nTür,Säge,3\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_needs_no_warning(encoding):
    with collected() as account:
        assert decode(TABLE.replace("\n", "\r\n").encode(encoding)) == TABLE
    assert not account.warnings


@pytest.mark.parametrize("text", ["job,op\nřezání,skříň\n", "job;op\n✓✓✓;→→∞ 🙂🙂\n", "job,op\n軸,旋盤\n"])
def test_utf_8_is_never_taken_for_a_code_page(text):
    assert decode(text.encode()) == text


def test_a_guess_shows_the_names_that_it_gives():
    with collected() as account:
        assert decode(TABLE.encode("cp1252")) == TABLE
    (warning,) = account.warnings
    assert warning.startswith("line 2: ") and "'Tür', 'Säge'" in warning


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "not a text file"), (TABLE.encode("utf-8-sig") + b"\xff", "not valid")],
)
def test_what_is_no_text_is_refused(content, cause):
    with pytest.raises(InputError, match=cause):
        decode(content)


def test_a_name_in_two_encodings_is_refused():
    with pytest.raises(InputError, match="stray byte"):
        decode(TABLE.encode() + "Tür,Fräse,2\nTür,Säge,1\n".encode("cp1252"))
