"""Two tiny named sets in place of the public ones, on a server on loopback."""

import hashlib
import io
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np

from shopbound.data import catalogue, records
from shopbound.data.sets import named_files

# Three flexible shops, whose optima are 5, 6 and 7: the first job alone takes that long.
FLEXIBLE = [f"2 2 1.5\n2 2 1 {time} 2 9 1 2 2\n1 1 2 1\n".encode() for time in (3, 4, 5)]
# Two job shops, whose optima are 6 and 8: the second machine has that much work.
BATCH = np.array([[[[3, 2], [time, 1]], [[1, 2], [2, 1]]] for time in (4, 6)])


def npy(array):
    content = io.BytesIO()
    np.save(content, array)
    return content.getvalue()


# By the path in the repository: the set, what the file holds, and its content.
FILES = {
    **{f"data/shop{number}.fjs": ("flex", "instances", content) for number, content in enumerate(FLEXIBLE)},
    "results/flex.npy": ("flex", "results", npy([[5, 0.5], [8, 1.5], [7, 2.5]])),
    "data/batch.npy": ("batch", "instances", npy(BATCH)),
    "data/batch_result.npy": ("batch", "results", npy([6.0, 9.0])),
    "data/batch_time.npy": ("batch", "results", npy([[0.25], [60.0]])),
}
SETS = "name,source,format,size,published_mean\nflex,learning/FJSP-DRL,fjs,3,6.67\nbatch,learning/L2S,npy,2,7.50\n"


def write_repository(folder):
    for path, (_, _, content) in FILES.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(content)


def forget():
    for cached in (named_files.public_sets, named_files._table, named_files._files, records._by_fingerprint):
        cached.cache_clear()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        path = self.path.split("/", 4)[4]  # after the owner, the repository and the commit
        self.server.asked.append(path)
        if self.server.barrier:
            self.server.barrier.wait(timeout=10)
        content = self.server.contents.get(path)
        self.send_response(200 if content else 404)
        self.end_headers()
        self.wfile.write(content or b"")

    def log_message(self, *_):
        pass


@contextmanager
def tiny_sets(monkeypatch, tmp_path):
    """Yields the server. The sets' records are in ``records`` under ``tmp_path``."""
    tables = tmp_path / "tables"
    tables.mkdir()
    (tables / "named-sets.csv").write_text(SETS)
    lines = ["set,holds,path,sha256"]
    for path, (name, holds, content) in FILES.items():
        lines.append(f"{name},{holds},{path},{hashlib.sha256(content).hexdigest()}")
    (tables / "named-files.csv").write_text("\n".join(lines))
    (tmp_path / "records").mkdir()
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.asked = []
    server.barrier = None
    server.contents = {path: content for path, (_, _, content) in FILES.items()}
    monkeypatch.setattr(named_files, "_HERE", tables)
    monkeypatch.setattr(records, "SET_RECORDS", tmp_path / "records")
    monkeypatch.setattr(catalogue, "_recognised", {})
    monkeypatch.setenv("SHOPBOUND_MIRROR", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("SHOPBOUND_OFFLINE")
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    forget()
    try:
        yield server
    finally:
        forget()
        server.shutdown()
        server.server_close()
