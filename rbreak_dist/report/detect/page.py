"""What the page of a ``detect`` run says and carries."""

from typing import Any

from rbreak_dist.core.base import limits
from rbreak_dist.jobs.detect import SCHEMAS
from rbreak_dist.report.panel.listing import Listing, affordable
from rbreak_dist.report.panel.packing import packed_coefficients
from rbreak_dist.store.run import Folder, Manifest

_BREAKS = ["series", "date", "lower_date", "upper_date", "size"]


def content(folder: Folder, manifest: Manifest) -> dict[str, Any]:
    """List the series with their breaks and coefficients, under a calendar of all breaks."""
    listing = Listing(folder, manifest, SCHEMAS, ["breaks"])
    regimes = listing.series["n_breaks"].to_numpy() + 1
    detailed = listing.names[: affordable(_terms_at_most(manifest) * regimes)]
    trim = 1 if manifest["options"].get("at") else manifest["options"]["trim"]
    return listing.content(
        {"breaks": listing.rows("breaks").select(_BREAKS)},
        listing.calendars(listing.whole("breaks", _BREAKS[:2]), trim),
        coefficients=packed_coefficients(listing.rows("coefficients", detailed)),
    )


def _terms_at_most(manifest: Manifest) -> int:
    options = manifest["options"]
    own = options["const"] + options["trend"] + options["lags"]
    own += limits.MAX_SEASON_ESTIMATED * bool(options.get("season"))
    return int(own + len(manifest["input"]["z_names"]))
