"""How to tell our own files by what they hold."""

import base64
import re
from pathlib import Path

from streamgaps.files.disk import patiently, read_json

_START = 4096  # bytes, which hold every sign but a PDF's, a Parquet file's or a page's last
_KEYS = {
    "status.json": {"phase", "host", "pid", "process_start", "worker_jobs"},
    "submission.json": {"status", "recipe", "site"},
    "dashboard.json": {"done", "total", "summary", "history", "colours"},
}
_PART = re.compile(r"part-\d+\.(npz|damaged(-\d+)?)")
_GALACTICUS = b"""<parameters>
  <formatVersion>2</formatVersion>
  <task value="evolveForests" />
  <componentBasic value="standard" />
  <componentBlackHole value="null" />
  <componentDarkMatterProfile value="scale" />
  <componentDisk value="null" />
"""
# The figure of a flyby, by its size in each format.
_FLYBY = {
    ".png": rb"IHDR\x00\x00\x05\x5f\x00\x00\x03\x98.*Matplotlib",
    ".pdf": rb"/MediaBox \[ 0 0 495\.269\d* 331\.2 \].*Matplotlib",
    ".svg": rb'width="495\.269\d*pt" height="331\.2pt".*Matplotlib',
}
# What file browsers leave in a store, and zarr itself when it is killed.
_LITTER = re.compile(r"\.DS_Store|\._.*|Thumbs\.db|(\d+|c|zarr)\.[0-9a-f]{32}\.partial")

# What the first release wrote, which kept no record. This never changes.
_CHART_PAGE = rb"/MediaBox \[ 0 0 (238\.110|495\.269)\d* (194\.4|388\.8|583\.2)\d* \]"
_CENSUS = "this_run,error,erkal16"
_CHARTS = {
    "counts_by_stream": "stream,count,error,radius,length,age,synthetic",
    "counts_by_profile": "profile,threshold,count,error",
    "counts_by_mass": "threshold,mass_decade,count,error",
    "counts_by_radius": "stream_radius,threshold,count,error",
    "sizes_by_mass": "mass_decade,gap_size_deg,gaps_per_dex,error",
    "sizes_by_threshold": "threshold,gap_size_deg,gaps_per_dex,error",
    "sizes_by_profile": "profile,gap_size_deg,gaps_per_dex,error(,over_point,over_point_error)?",
    "speeds": f"relative_speed,{_CENSUS}",
    "mass_function": f"subhalo_mass,{_CENSUS}",
    "radial_distribution": f"subhalo_radius,{_CENSUS}",
    "count_distribution": "streams,dark_matter,gaps,probability",
    "counts_by_dark_matter": "dark_matter,count,error,ratio,ratio_error",
    "forecast": "dark_matter,streams,significance,error",
    "likelihood": "family,parameter,log_likelihood",
}
_TABLES = _CHARTS | {
    "models": "dark_matter,count,error,host_scatter,(log_likelihood|host_scatter_error,ratio,.*)",
    "limits": "family,limit,limit_error",
}
_OF_A_RUN = {
    "counts.csv": r"stream,profile,measure,threshold,count,error,dark_matter\n(?s:.*)",
    "counts.tex": (
        r"(\\begin\{table\*\}\n\\centering\n\\caption\{.*: expected gaps above .*\n"
        r"by density threshold\. The dark matter is .*\n\\begin\{tabular\}\{llr+\}\n\\hline\n"
        r"Measure & Profile & .*\n(\\hline\n|\w+ & .*\$ \\\\\n)+"
        r"\\end\{tabular\}\n\\end\{table\*\}\n\n?)+"
    ),
    "report.html": r"(?s)<!doctype html>.*: expected gaps</title>.* streamgaps 0\.1\.0, .*</html>",
}


def stamped(path: Path, name: str) -> bool:
    """Whether what is at `path`, to be called `name`, says itself that it is ours."""
    if path.is_dir():
        if name == ".credentials":
            return _are_credentials(path)
        return kind_of(path) is not None and stranger_in(path) is None
    if not path.is_file():
        return False
    start = _bytes(path, _START)
    if name in _KEYS:
        return not start or _KEYS[name] <= read_json(path).keys()  # a power cut can empty it
    if _PART.fullmatch(name):
        return start[30:39] == b"about.npy" or not start.strip(b"\0")
    if name == "driver.sh":
        return b" -m streamgaps.cli.batch_driver " in _bytes(path)
    if name in ("driver.log", "driver.out"):
        return stamped(path.with_name("submission.json"), "submission.json")
    if figure := _FLYBY.get(Path(name).suffix.casefold()):
        return re.search(figure, _bytes(path), re.DOTALL) is not None
    return start.startswith(b"<?xml") and _GALACTICUS in start


def kind_of(store: Path) -> str | None:
    """The kind of a zarr store that we wrote, read without opening it."""
    attributes = read_json(store / "zarr.json").get("attributes")
    words = str(attributes.get("format")).split(" ", 1) if isinstance(attributes, dict) else []
    return words[1] if words[:-1] == ["streamgaps"] else None


def stranger_in(store: Path) -> Path | None:
    """A file inside one of our zarr stores that is no part of it."""
    if not kind_of(store):
        return None
    for path in store.rglob("*"):
        parts = path.relative_to(store).parts
        is_chunk = "c" in parts and all(map(str.isdecimal, parts[parts.index("c") + 1 :]))
        is_known = is_chunk or path.name == "zarr.json" or _LITTER.fullmatch(path.name)
        if not (is_known or path.is_dir()):
            return path
    return None


def from_first_release(path: Path) -> bool:
    if path.suffix == ".pdf" and path.stem in _CHARTS:
        data = _bytes(path)
        return bool(re.search(_CHART_PAGE, data)) and b"/CreationDate" not in data
    if path.suffix == ".csv" and path.stem in _TABLES:
        return bool(re.match(_TABLES[path.stem] + "\n", _text(path)))
    if not (kind_of(path.with_name("results.zarr")) or _holds_checkpoint(path.parent)):
        return False
    if path.name == "encounters.parquet":
        return b"streamgaps encounters" in _bytes(path, -(1 << 16))
    return path.name in _OF_A_RUN and bool(re.fullmatch(_OF_A_RUN[path.name], _text(path)))


def _holds_checkpoint(folder: Path) -> bool:
    return any(stamped(part, part.name) for part in folder.glob("checkpoint/part-*.npz"))


def _are_credentials(folder: Path) -> bool:
    """Those that Dask makes for one run, which a kill may have left half written."""
    if not {path.name for path in folder.iterdir()} <= {"certificate.pem", "key.pem"}:
        return False
    certificate = folder / "certificate.pem"
    if not (certificate.is_file() and certificate.stat().st_size):
        return not (folder / "key.pem").exists()
    try:
        return b"dask-internal" in base64.b64decode("".join(_text(certificate).split("\n")[1:-2]))
    except ValueError:
        return False


def _text(path: Path) -> str:
    return _bytes(path).decode(errors="replace")


def _bytes(path: Path, count: int | None = None) -> bytes:
    """The whole file, or `count` bytes from its start, or from its end if that is negative."""

    def read() -> bytes:
        with path.open("rb") as file:
            if count and count < 0:
                file.seek(max(path.stat().st_size + count, 0))
            return file.read(count and abs(count))

    return patiently(read)
