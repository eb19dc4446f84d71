"""`nox -s real_triggers`: two searches' own triggers, analysed by `run --coinc`, beside GWTC-1."""

import argparse
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import swig_paper
from figures.common.markdown import QUANTILES, RESULTS, ROOT, interval, publish, table
from swig_paper.support.run_folder import PROPERTIES

_STORE = RESULTS / "alerts" / "real-triggers.json"
_TRIGGERS = {"GW151012": "coinc.xml.gz", "GW170823": "event.json"}  # in folders of those names
# The parameters that are compared, with their titles and decimal places.
_SHOWN = {
    "chirp_mass_source": ("Source chirp mass", 1),
    "luminosity_distance": ("Distance [Mpc]", 0),
}


def analysed(trigger: Path, out: Path) -> dict[str, Any]:
    """What `run --coinc` finds, given only the strain and any curves beside the trigger."""
    line = [sys.executable, "-m", "swig_paper", "run", f"--coinc={trigger}", f"--out={out}"]
    for flag, pattern in (("--strain", "?-{}_*.hdf5"), ("--asd", "{}_asd.txt")):
        files = [
            f"{d}={path}" for d in ("H1", "L1") for path in trigger.parent.glob(pattern.format(d))
        ]
        line += [flag, *files] if files else []
    if subprocess.run([*line, "--overwrite"]).returncode not in (0, 3):  # 3 is a failed check
        raise SystemExit(f"{trigger} was not analysed")
    result = swig_paper.Result.load(out)
    kept = "waveform", "log_bayes_factor", "sky_area", "hardware", "strategy_version"
    return (
        {key: result.summary[key] for key in kept}
        | {"passed": all(result.summary[check]["passed"] for check in ("audit", "convergence"))}
        | {"properties": json.loads((out / PROPERTIES).read_text())}
        | result.posterior[list(_SHOWN)].quantile(QUANTILES).to_dict("list")
    )


def _stored() -> dict[str, Any]:
    return json.loads(_STORE.read_text()) if _STORE.exists() else {}


def tables() -> dict[str, str]:
    """The table, by its title in the docs."""
    published, rows = json.loads((ROOT / "data" / "published.json").read_text()), []
    for name, ours in sorted(_stored().items()):
        theirs, shown = published[name]["GWTC-1"], _SHOWN.items()
        checks = "passed" if ours["passed"] else "**failed**"
        found = [interval(ours[key], digits) for key, (_, digits) in shown]
        rows.append([f"{name}, ours", *found, checks])
        found = [interval(theirs[key], digits) for key, (_, digits) in shown]
        rows.append([f"{name}, GWTC-1", *found, "-"])
    header = ["", *(title for title, _ in _SHOWN.values()), "Both checks"]
    return {"Real triggers": table(header, rows)}


def main() -> None:
    """Analyse the triggers, and write the report."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("data", type=Path, metavar="DIR", help="holds gw151012/ and gw170823/ (docs/alerts.md)")
    add("--only", choices=_TRIGGERS, help="keep the other's stored result")
    args = parser.parse_args()
    for name in [args.only] if args.only else _TRIGGERS:
        found = analysed(args.data / name.lower() / _TRIGGERS[name], ROOT / "runs" / name)
        _STORE.write_text(json.dumps(_stored() | {name: found}, indent=1) + "\n")
    print(publish("real-triggers", tables()))


if __name__ == "__main__":
    main()
