"""`swig-paper campaign`."""

import argparse

from swig_paper.cli.options import AUDIT_FAILED, DONE, add_folder_flag, add_sampler_flags, config_of
from swig_paper.cli.sources import whole
from swig_paper.inference.configurations import CATALOGUE_SIZE
from swig_paper.support.errors import InputError


def add_campaign_flags(campaign: argparse.ArgumentParser) -> None:
    """Give the command its flags and its action."""
    add = campaign.add_argument
    add(
        "--events",
        type=whole,
        required=True,
        metavar="N",
        help="the catalogue's first N, up to 1000",
    )
    add(
        "--catalogue-seed",
        type=whole,
        default=0,
        metavar="S",
        help="default: 0, the published catalogue",
    )
    add(
        "--seed-offset",
        type=whole,
        default=0,
        metavar="K",
        help="added to every event's sampler seed",
    )
    add("--retry", action="store_true", help="also run the events whose rows have an error")
    cluster = campaign.add_mutually_exclusive_group()
    cluster.add_argument(
        "--scheduler", metavar="ADDRESS", help="default: a cluster on this machine"
    )
    cluster.add_argument(
        "--workers", type=whole, metavar="W", help="default: one for each core or GPU"
    )
    add_sampler_flags(campaign)
    add_folder_flag(campaign)
    campaign.set_defaults(action=_campaign)


def _campaign(args: argparse.Namespace) -> int:
    if not 1 <= args.events <= CATALOGUE_SIZE:
        raise InputError(f"--events {args.events} is not from 1 to {CATALOGUE_SIZE}")
    config = config_of(args)
    from swig_paper.campaign.rows import Settings
    from swig_paper.campaign.table import run_campaign

    settings = Settings(config, args.catalogue_seed, args.seed_offset)
    events = run_campaign(
        settings, range(args.events), args.out, args.scheduler, args.workers, retry=args.retry
    )
    failed, passed = events["error"].notna().sum(), events["audit_passed"].sum()
    print(
        f"{len(events)} events in {args.out / 'events.csv'}: {passed} passed their audit, "
        f"{len(events) - passed - failed} failed it, and {failed} did not finish"
    )
    if len(versions := events["likelihood_version"].dropna().unique()) > 1:
        print(f"They mix {len(versions)} versions of the likelihood: see likelihood_version.")
    return DONE if passed == len(events) else AUDIT_FAILED
