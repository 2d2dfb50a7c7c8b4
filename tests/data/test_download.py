import hashlib
import os
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import shopbound as sb
from shopbound.data import catalogue

CONTENT = b"2 2\n0 3 1 2\n1 4 0 1\n"


@pytest.fixture
def mirror(monkeypatch, tmp_path):
    """A server on loopback, and a catalogue in which ft06 has the checksum of what it serves."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(self.path)
            self.send_response(503 if len(server.asked) <= server.busy_for else server.status)
            self.send_header("Content-Length", str(len(CONTENT)))
            self.end_headers()
            self.wfile.write(server.body)

        def log_message(self, *_):
            pass

    server = HTTPServer(("127.0.0.1", 0), Handler)
    server.status, server.body, server.asked, server.busy_for = 200, CONTENT, [], 0
    entry = catalogue.entries()["ft06"]._replace(sha256=hashlib.sha256(CONTENT).hexdigest())
    monkeypatch.setitem(catalogue.entries(), "ft06", entry)
    monkeypatch.setattr(catalogue, "_recognised", {})
    monkeypatch.setenv("SHOPBOUND_MIRROR", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("SHOPBOUND_OFFLINE")
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def cached_files(tmp_path):
    return [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_a_file_is_downloaded_once_and_again_if_it_is_damaged(mirror, cli, tmp_path):
    assert "by download" in cli("list", "instances", "ft06")[1]
    assert cli("fetch", "ft06", "ta01")[0] == 0
    assert len(sb.load("ft06").jobs) == 2 and len(mirror.asked) == 1 and mirror.asked[0].endswith("/ft06.txt")
    assert "on disk" in cli("list", "instances", "ft06")[1]
    cached_files(tmp_path)[0].write_text("1 1\n0 5\n")
    assert len(sb.load("ft06").jobs) == 2 and len(mirror.asked) == 2


@pytest.mark.parametrize(
    ("status", "body", "cause"),
    [(200, CONTENT[:9], "truncated"), (200, CONTENT.replace(b"3", b"4"), "wrong checksum"), (404, CONTENT, "404")],
)
def test_a_failed_download_leaves_nothing(mirror, cli, tmp_path, status, body, cause):
    mirror.status, mirror.body = status, body
    code, _, errors = cli("solve", "ft06")
    assert code == 2 and cause in errors and not cached_files(tmp_path)


def test_a_refused_connection(mirror, monkeypatch):
    with socket.socket() as deaf:  # bound, so that the port is ours, but not listening
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("SHOPBOUND_MIRROR", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(sb.InputError, match="refused"):
            sb.load("ft06")


def test_offline_the_message_says_which_file_to_put_where(mirror, monkeypatch, tmp_path):
    monkeypatch.setenv("SHOPBOUND_OFFLINE", "1")
    monkeypatch.setenv("SHOPBOUND_DATA", str(tmp_path / "own"))
    with pytest.raises(sb.InputError, match=r"Get http\S+/ft06.txt and save it as") as error:
        sb.load("ft06")
    target = tmp_path / str(error.value).rpartition(" or as ")[2]
    target.parent.mkdir(parents=True)
    target.write_bytes(CONTENT)
    assert len(sb.load("ft06").jobs) == 2 and not mirror.asked


def test_a_busy_server_is_asked_again_and_the_file_is_for_all_to_read(mirror, tmp_path):
    mirror.busy_for, mask = 2, os.umask(0o022)
    try:
        assert len(sb.load("ft06").jobs) == 2 and len(mirror.asked) == 3
    finally:
        os.umask(mask)
    assert cached_files(tmp_path)[0].stat().st_mode & 0o777 == 0o644


def test_an_unwritable_cache_and_missing_certificates_are_told_apart(mirror, monkeypatch, tmp_path):
    (tmp_path / "cache").touch()
    with pytest.raises(sb.InputError, match=r"cache cannot be written \(Not a directory\)"):
        sb.load("ft06")
    (tmp_path / "cache").unlink()
    monkeypatch.setenv("SHOPBOUND_MIRROR", f"https://127.0.0.1:{mirror.server_port}")
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", "absent.pem")
    with pytest.raises(sb.InputError, match=r"absent\.pem; check REQUESTS_CA_BUNDLE"):
        sb.load("ft06")
