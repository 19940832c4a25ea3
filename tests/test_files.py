import errno
import os
import stat
import subprocess
import sys

import pytest

from bcichain import BcichainError, limits
from bcichain.errors import require
from bcichain.files import atomic_write, check_output, read_text, write_text


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_text_reads_alike_in_every_encoding_and_line_end(tmp_path, encoding, newline):
    (tmp_path / "a").write_bytes(f"Größe €{newline}zwei{newline}".encode(encoding))
    assert read_text(tmp_path / "a") == "Größe €\nzwei\n"


def test_a_line_in_another_encoding_garbles_no_other(tmp_path):
    (tmp_path / "a").write_bytes("Größe\n".encode() + "Maß".encode("cp1252"))
    assert read_text(tmp_path / "a") == "Größe\nMaß"


def test_broken_utf16_is_refused(tmp_path):
    (tmp_path / "a").write_bytes("abc".encode("utf-16")[:-1])
    with pytest.raises(BcichainError, match="starts like UTF-16"):
        read_text(tmp_path / "a")


def test_text_over_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "HEADER_BYTES", 10)
    (tmp_path / "a").write_bytes(b"x" * 11)
    with pytest.raises(BcichainError, match="limit"):
        read_text(tmp_path / "a")


@pytest.mark.parametrize(("name", "reason"), [("absent", "No such file"), ("", "it is a folder")])
def test_an_unreadable_path_is_named_with_the_reason(tmp_path, name, reason):
    with pytest.raises(BcichainError, match=f"cannot be read: {reason}"):
        read_text(tmp_path / name)


def test_a_full_disk_leaves_the_old_file_whole_and_nothing_beside_it(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "a").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(BcichainError, match="No space left"):
        write_text(tmp_path / "a", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_file_that_windows_will_not_replace_gets_its_remedy_and_nothing_beside_it(tmp_path, monkeypatch):
    def refuse(*paths):
        raise PermissionError(errno.EACCES, "Access is denied")

    def unlink(path, unlink=os.unlink):
        (unlink if os.stat(path).st_mode & stat.S_IWRITE else refuse)(path)

    (tmp_path / "a").write_text("old")
    (tmp_path / "a").chmod(stat.S_IREAD)
    with monkeypatch.context() as windows:
        windows.setattr(os, "replace", refuse)
        windows.setattr(os, "unlink", unlink)
        with pytest.raises(BcichainError, match="Close any program that has it open"):
            write_text(tmp_path / "a", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_process_that_dies_while_writing_leaves_the_old_file_whole(tmp_path):
    (tmp_path / "a").write_text("old")
    code = (
        "import os, sys; from bcichain.files import atomic_write\n"
        "with atomic_write(sys.argv[1]) as file: file.write(b'new'); file.flush(); os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", code, tmp_path / "a"], check=False).returncode == 9
    assert (tmp_path / "a").read_text() == "old"


def test_a_failure_in_the_middle_writes_nothing(tmp_path):
    def write():
        with atomic_write(tmp_path / "a") as file:
            file.write(b"half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write()
    assert list(tmp_path.iterdir()) == []


def test_folders_with_spaces_and_accents_are_made(tmp_path):
    write_text(tmp_path / "neue Läufe" / "é.txt", "ü")
    assert read_text(tmp_path / "neue Läufe" / "é.txt") == "ü"


def test_a_recording_is_protected_whatever_its_name(tmp_path, data):
    (tmp_path / "scores.csv").write_bytes((data / "headers/v1.0.dat").read_bytes())
    with pytest.raises(BcichainError, match="--force"):
        check_output(tmp_path / "scores.csv")
    check_output(tmp_path / "scores.csv", force=True)


def test_a_missing_extra_names_its_install_command():
    with pytest.raises(ImportError, match=r'pip install "\.\[mne\]"'):
        require("no_such_package.io", extra="mne")
