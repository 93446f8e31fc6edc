"""Finding and downloading the papers' files, against a server on loopback."""

import hashlib
import io
import threading
import zipfile
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest
from pandas.testing import assert_frame_equal

import selinf
from selinf.datasets import _paper_files as paper_files
from selinf.datasets._paper_files import PaperFile

CONTENT = b"a;b\n1;2\n"


def zipped(name, content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(name, content)
    return buffer.getvalue()


@pytest.fixture
def served(tmp_path, monkeypatch):
    """Makes a PaperFile whose address is on a server of this test's own."""
    site = tmp_path / "site"
    site.mkdir()
    (site / "plain.csv").write_bytes(CONTENT)
    (site / "other.csv").write_bytes(b"something else")
    (site / "nested.zip").write_bytes(zipped("inner.zip", zipped("folder/t.csv", CONTENT)))
    monkeypatch.setenv("SELINF_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("SELINF_DATA", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=site)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        address, digest = (
            f"http://127.0.0.1:{server.server_port}",
            hashlib.sha256(CONTENT).hexdigest(),
        )
        yield lambda path: PaperFile("t.csv", f"{address}/{path}", digest)
        server.shutdown()


@pytest.mark.parametrize("path", ["plain.csv", "nested.zip"])
def test_a_download_is_checked_and_cached(served, path):
    assert served(path).fetch().read_bytes() == CONTENT
    assert served("gone.csv").fetch().read_bytes() == CONTENT


@pytest.mark.parametrize(("path", "cause"), [("other.csv", "checksum"), ("gone.csv", "failed")])
def test_a_bad_download_says_what_to_do_and_leaves_nothing(served, tmp_path, path, cause):
    with pytest.raises(ValueError, match=f"{cause}.*Get `t.csv` from .*SELINF_DATA"):
        served(path).fetch()
    assert not list(tmp_path.glob("cache/*"))


def test_a_local_copy_comes_first_and_is_checked_too(served, tmp_path):
    (tmp_path / "t.csv").write_bytes(CONTENT)
    assert served("gone.csv").fetch() == tmp_path / "t.csv"
    (tmp_path / "t.csv").write_bytes(b"edited")
    with pytest.raises(ValueError, match="checksum"):
        served("plain.csv").fetch()


def test_a_flights_file_of_the_papers_layout(served, tmp_path):
    header = paper_files.FLIGHTS.header.decode()
    bundled = selinf.datasets.flights().iloc[::100]
    layout = bundled.assign(day=1, wind_gust=None)[header.split(",")[1:]]
    layout.to_csv(tmp_path / "fpw.csv")
    assert_frame_equal(
        selinf.datasets.flights(paper=True), bundled.reset_index(drop=True), check_dtype=False
    )
    layout.drop(columns="temp").to_csv(tmp_path / "fpw.csv")
    with pytest.raises(ValueError, match="the paper's columns"):
        selinf.datasets.flights(paper=True)
