"""Getting the files: copies on disk, TFDS's manual folder, and downloads from a local server."""

import shutil
import socket
import subprocess
import sys
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
import tensorflow_datasets as tfds

from harzoo import HarzooError
from harzoo.io.datasets import load_dataset
from tests.tfds_builders import generated
from tfds_builders import archive

FILES = generated.mhealth()
FIRST = "MHEALTHDATASET/mHealth_subject1.log"
GOOD = generated.zipped(FILES)
FAULTS = {
    "web page": b"\n<!DOCTYPE html><title>Sign in</title>",
    "cut short": GOOD[: len(GOOD) // 2],
    "empty": b"",
    "neither a zip nor a tar": b"Rar!\x1a\x07",
    "no file such as": generated.zipped({"other.txt": b""}),
    "cannot be read": GOOD[:150] + bytes(20) + GOOD[170:],
}


def files_in(folder):
    return [path.name for path in folder.rglob("*") if path.is_file()]


def publish_at(monkeypatch, *urls):
    builder = tfds.builder_cls("mhealth_windows")
    monkeypatch.setattr(builder, "LAYOUT", replace(builder.LAYOUT, urls=urls))


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.server.body
        if body is None or self.path != "/data.zip":
            return self.send_error(404)
        if self.server.busy:
            self.server.busy -= 1
            return self.send_error(503)
        self.server.downloads += 1
        self.send_response(200)
        self.send_header("Content-Length", str(len(body) + self.server.withheld))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.body, server.withheld, server.busy, server.downloads = GOOD, 0, 0, 0
        server.url = f"http://127.0.0.1:{server.server_port}/data.zip"
        publish_at(monkeypatch, server.url)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@pytest.fixture
def expected(load):
    return load("mhealth").windows.fingerprint()


def test_a_download_serves_later_configs_without_the_server(expected, server, cache):
    assert load_dataset("mhealth").windows.fingerprint() == expected
    assert files_in(cache / "downloads") == ["MHEALTHDATASET.zip"]
    server.body = None
    assert load_dataset("mhealth/self_attention_convlstm").windows.x.shape[1:] == (250, 23)


def test_the_second_address_is_tried(expected, server, cache, monkeypatch):
    publish_at(monkeypatch, f"{server.url}.moved", server.url)
    assert load_dataset("mhealth").windows.fingerprint() == expected


@pytest.mark.parametrize("cause", [*FAULTS, "404", "Connection broken", "9 of the 10 files"])
def test_a_bad_download_leaves_nothing_and_the_right_one_then_works(expected, server, cache, cause):
    incomplete = generated.zipped({name: data for name, data in FILES.items() if name != FIRST})
    server.body = (FAULTS | {"404": None, "9 of the 10 files": incomplete}).get(cause, GOOD)
    server.withheld = 1000 * (cause == "Connection broken")
    with pytest.raises(HarzooError, match=f"{server.url}: .*{cause}.*--archive PATH"):
        load_dataset("mhealth")
    assert files_in(cache) == []
    server.body, server.withheld = GOOD, 0
    assert load_dataset("mhealth").windows.fingerprint() == expected


def test_a_busy_server_is_asked_again(expected, server, cache):
    server.busy = 1
    assert load_dataset("mhealth").windows.fingerprint() == expected


@pytest.mark.parametrize(
    ("row", "cause"), [(b"0\t" * 23 + b"99\n", "unknown label 99"), (b"?\n", "not a table")]
)
def test_a_whole_download_is_kept_whatever_the_parser_says(server, cache, row, cause):
    server.body = generated.zipped(FILES | {FIRST: row + FILES[FIRST]})
    for _ in range(2):
        with pytest.raises(HarzooError, match=f"kept as .*MHEALTHDATASET.zip: .*{cause}"):
            load_dataset("mhealth")
    assert server.downloads == 1
    assert files_in(cache) == ["MHEALTHDATASET.zip"]


def test_no_network_names_the_address(cache, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}/data.zip"
        publish_at(monkeypatch, url)
        with pytest.raises(HarzooError, match=f"download failed.*{url}.*builder_kwargs"):
            tfds.load("mhealth_windows")
    assert files_in(cache) == []


def test_a_bad_option_does_not_cost_the_download(server, cache):
    with pytest.raises(HarzooError, match="No window of 5000"):
        load_dataset("mhealth", window=5000)
    assert files_in(cache) == ["MHEALTHDATASET.zip"]


@pytest.mark.parametrize("files", [FILES, {"mhealth+dataset.zip": GOOD}], ids=["unpacked", "zip"])
def test_the_manual_folder_replaces_the_download(expected, cache, tmp_path, files):
    manual = generated.unpack(files | {"USC-HAD.zip": b"another dataset"}, tmp_path / "manual")
    options = {"download_config": tfds.download.DownloadConfig(manual_dir=manual)}
    tfds.load("mhealth_windows", download_and_prepare_kwargs=options)
    assert load_dataset("mhealth").windows.fingerprint() == expected


def starting_with(digit):
    return FILES | {FIRST: FILES[FIRST].replace(b"\n0\t", b"\n%d\t" % digit)}


def test_the_windows_follow_the_manual_folder_and_outlive_it(cache, tmp_path):
    def largest_first_value(folder=None):
        options = {"download_config": tfds.download.DownloadConfig(manual_dir=folder)}
        data = tfds.load("mhealth_windows", split="all", download_and_prepare_kwargs=options)
        return max(example["signal"][0, 0] for example in tfds.as_numpy(data))

    first, second = tmp_path / "first", tmp_path / "second"
    assert largest_first_value(generated.unpack(starting_with(1), first)) == 1
    assert largest_first_value(generated.unpack(starting_with(2), second)) == 2
    generated.unpack(starting_with(3), second)
    assert load_dataset("mhealth").windows.x[0, 0, 0] == 3

    (stored,) = cache.rglob("dataset_info.json")
    written = stored.stat().st_mtime_ns
    assert largest_first_value(second) == 3
    shutil.rmtree(second)
    assert largest_first_value() == 3
    assert stored.stat().st_mtime_ns == written
    with pytest.raises(HarzooError, match="not a table of numbers"):
        largest_first_value(generated.unpack({FIRST: b"damaged"}, second))


def test_a_manual_folder_that_is_named_replaces_the_download(server, cache, tmp_path):
    assert len(load_dataset("mhealth").recordings()) == 10
    manual = generated.unpack({FIRST: FILES[FIRST]}, tmp_path / "manual")
    config = tfds.download.DownloadConfig(manual_dir=manual)
    tfds.builder("mhealth_windows").download_and_prepare(download_config=config)
    _, info = tfds.load("mhealth_windows", with_info=True)
    assert {name: split.num_examples for name, split in info.splits.items()} == {"train": 6}


@pytest.mark.slow
def test_tfds_build_takes_a_builders_folder(expected, cache, tmp_path):
    folder = Path(archive.__file__).with_name("mhealth")
    manual = generated.unpack(FILES, tmp_path / "manual")
    # The `tfds` command itself also imports Apache Beam, for another of its subcommands.
    program = (
        "import simple_parsing; from tensorflow_datasets.scripts.cli import build; "
        "simple_parsing.parse(build.Args).execute()"
    )
    options = ["--manual_dir", manual, "--config", "default"]
    subprocess.run([sys.executable, "-c", program, folder, *options], check=True)
    shutil.rmtree(manual)
    assert load_dataset("mhealth").windows.fingerprint() == expected


@pytest.mark.parametrize("cause", FAULTS)
def test_a_bad_copy_leaves_nothing_and_is_not_touched(cache, tmp_path, cause):
    copy = tmp_path / "copy.zip"
    copy.write_bytes(FAULTS[cause])
    with pytest.raises(HarzooError, match=f"copy.zip: .*{cause}.*https://archive.ics.uci.edu"):
        load_dataset("mhealth", archive=copy)
    assert files_in(cache) == []
    assert copy.read_bytes() == FAULTS[cause]


def test_a_missing_copy_and_a_cut_tar_are_explained(tmp_path):
    with pytest.raises(HarzooError, match="no such file or folder"):
        load_dataset("wisdm", archive=tmp_path / "absent.tar.gz")
    (tmp_path / "cut.tar.gz").write_bytes(generated.tarred(generated.wisdm())[:2000])
    with pytest.raises(HarzooError, match="cut short"):
        load_dataset("wisdm", archive=tmp_path / "cut.tar.gz")


def test_an_oversized_member_is_refused(load, cache, monkeypatch):
    monkeypatch.setattr(archive, "MAX_MEMBER_BYTES", 1000)
    with pytest.raises(HarzooError, match="limit for one file"):
        load("mhealth")


FORMS = {
    "tar": lambda: {"copy": generated.tarred(FILES)},
    "zip in a zip": lambda: {"copy": generated.zipped({"a/MHEALTHDATASET.zip": GOOD})},
    "zip from Windows": lambda: {
        "copy": generated.zipped({name.replace("/", "\\"): data for name, data in FILES.items()})
    },
    "folder": lambda: {f"copy/{name}": data for name, data in FILES.items()},
    "folder with the zip": lambda: {"copy/MHEALTHDATASET.zip": GOOD},
    "saved by an editor": lambda: {
        f"copy/{name}": b"\xef\xbb\xbf" + data.replace(b"\n", b" \r\n") + b"\r\n\r\n"
        for name, data in FILES.items()
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_copy_gives_the_same_windows(expected, tmp_path, form):
    copy = generated.unpack(FORMS[form](), tmp_path) / "copy"
    assert load_dataset("mhealth", archive=copy).windows.fingerprint() == expected


def test_a_single_unpacked_file_is_a_copy(load, tmp_path):
    raw = generated.unpack(generated.wisdm(), tmp_path) / "WISDM_ar_v1.1/WISDM_ar_v1.1_raw.txt"
    windows = load_dataset("wisdm", archive=raw).windows
    assert windows.fingerprint() == load("wisdm").windows.fingerprint()


def test_a_single_file_outside_its_folder_is_a_copy_of_the_subject_that_it_names(tmp_path):
    table = generated.indexed(300, 54)
    table[:, 0], table[:, 1] = np.arange(300) / 100, 4
    for subject in ("101", "102"):
        (file := tmp_path / f"subject{subject}.dat").write_bytes(generated.text(table))
        data = load_dataset("pamap2", archive=file)
        assert set(data.windows.subject) == {subject}
    assert "partial: 1 of 9 files, without subjects 101, 103," in data.warnings[0]
    with pytest.raises(HarzooError, match=r"nor named like .*subject101\.dat"):
        load_dataset("pamap2", archive=file.rename(tmp_path / "mine.dat"))


@pytest.mark.parametrize("packed", [True, False])
def test_a_changed_copy_at_the_same_path_is_prepared_again(tmp_path, packed):
    first_values = []
    for digit in (b"0", b"7"):
        files = FILES | {FIRST: FILES[FIRST].replace(b"\n0\t", b"\n" + digit + b"\t")}
        generated.unpack({"MHEALTHDATASET": generated.zipped(files)} if packed else files, tmp_path)
        windows = load_dataset("mhealth", archive=tmp_path / "MHEALTHDATASET").windows
        first_values.append(windows.x[0, 0, 0])
    assert first_values == [0, 7]


def test_data_from_a_copy_does_not_pass_for_the_download(load, server, cache):
    load("mhealth")
    server.body = None
    with pytest.raises(HarzooError, match="404"):
        load_dataset("mhealth")


@pytest.mark.parametrize("pack", [generated.zipped, generated.tarred])
def test_members_never_escape(expected, cache, tmp_path, pack):
    escapes = {"../escaped.txt": b"x", f"{tmp_path}/escaped.txt": b"x"}
    files = {f"../{name}": data for name, data in FILES.items()} | escapes
    copy = generated.unpack({"inner/copy": pack(files)}, tmp_path) / "inner/copy"
    assert load_dataset("mhealth", archive=copy).windows.fingerprint() == expected
    assert not [name for name in files_in(tmp_path) if name.endswith((".log", "escaped.txt"))]
