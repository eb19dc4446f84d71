"""A stand-in for GWOSC on loopback, and its catalogue, built from real records."""

import csv
import json
import re
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlencode, urlsplit

PAGE = b"<html><body>Down for maintenance</body></html>"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        path, site = urlsplit(self.path).path, self.server
        site.asked.append(path)
        fault = site.faults[path].pop(0) if site.faults[path] else None
        if fault == "silence":  # until the client hangs up
            self.rfile.read()
        if fault in ("drop", "silence"):
            return
        fault, wait = fault if isinstance(fault, tuple) else (fault, None)
        if callable(content := site.pages.get(path)):
            content = content(dict(parse_qsl(urlsplit(self.path).query)))
        status = fault if isinstance(fault, int) else 404 if content is None else 200
        if status != 200 or fault == "page":
            body = PAGE
        elif isinstance(content, Path):
            body = content.read_bytes()
        else:  # every address in a record must lead back here
            body = re.sub(r'https?://[^/"]+', site.url, json.dumps(content)).encode()
        self.send_response(status)
        if wait is not None:
            self.send_header("Retry-After", str(wait))
        if fault != "half, of no stated length":
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if str(fault).startswith("half") else body)

    def log_message(self, *_):
        pass


class StandIn(ThreadingHTTPServer):
    """Serves `pages` by path, but first each path's `faults` in turn.

    A page is a file, JSON, or a function that gives JSON for a query. A fault is a status, a status
    with its `Retry-After`, or one of the words that `Handler` knows.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.pages, self.faults, self.asked = {}, defaultdict(list), []

    def publish(self, records):
        listed = ("commonName", "version", "GPS", "catalog.shortName", "jsonurl")
        listing = {key: {field: one[field] for field in listed} for key, one in records.items()}
        self.pages["/eventapi/json/allevents/"] = {"events": listing}
        for key, one in records.items():
            self.pages[urlsplit(one["jsonurl"]).path] = {"events": {key: one}}

    def publish_run(self, run, files):
        """List a run's files, given by (detector, GPS start, seconds), one on each page."""

        def listing(query):
            found = [
                {"hdf5_url": f"{self.url}/archive/{path.name}"}
                for (detector, start, seconds), path in files.items()
                if detector == query["detector"]
                and int(query["start"]) - seconds < start <= int(query["stop"])
            ]
            page = int(query.get("page", 1))
            more = f"{self.url}{address}?{urlencode(query | {'page': page + 1})}"
            more = more if page < len(found) else None
            return {"num_pages": len(found), "next": more, "results": found[page - 1 : page]}

        self.pages[address := f"/api/v2/runs/{run}/strain-files"] = listing
        self.pages |= {f"/archive/{path.name}": path for path in files.values()}


def record(name, version, gps, catalogue, detectors=("H1", "L1", "V1"), **values):
    """Laid out as the real ones are, with the longer files at 4096 Hz among others."""
    url, start = f"http://127.0.0.1/eventapi/json/{catalogue}/{name}/v{version}", round(gps)
    strain = [
        {
            "GPSstart": first, "detector": d, "duration": seconds, "format": kind,
            "sampling_rate": 1024 * khz,
            "url": f"{url}/{d[0]}-{d}_GWOSC_{khz}KHZ_R1-{first}-{seconds}.{kind}",
        }
        for d in detectors
        for first, seconds in [(start - 15, 32), (start - 2047, 4096)]
        for khz in (16, 4)
        for kind in ("gwf", "hdf5")
    ]  # fmt: skip
    identity = {"commonName": name, "version": version, "GPS": gps, "catalog.shortName": catalogue}
    return values | identity | {"jsonurl": url, "strain": strain}


def real_records(folder):
    """Those in events-v1.json, and the later ones of event-versions.csv in the same layout."""
    records = {}
    with (folder / "event-versions.csv").open() as file:
        for row in csv.DictReader(file):
            values = {key: float(text) if text else None for key, text in list(row.items())[7:]}
            records[row["shortName"]] = record(
                row["name"], int(row["version"]), float(row["gps"]), row["catalog"], **values
            )
    return records | json.loads((folder / "events-v1.json").read_text())
