"""Makes the recipe of a run from a programme's files and settings. Imports no pandas: every run starts here."""

import math
from itertools import pairwise

from resurvey import __version__
from resurvey.hashing import checksum, content_key
from resurvey.ingest.deliveries import Delivery, find_deliveries, store_settings, unread_files
from resurvey.pipeline import keys
from resurvey.pipeline.programme import Programme
from resurvey.pipeline.recipe import Recipe

# A job spends a second or two on imports, so it should get several seconds of work. The batches depend on the data
# alone, never on the number of cores.
BATCH_BYTES = 8_000_000
_BYTES_TO_OPEN_A_FILE = 100_000
# Indicators share the work on their sites, so their batches are this many times as large.
_SHARING = 3
_MOST_BATCHES = 32
_MOST_REPORTS_AT_ONCE = 4


def compose_recipe(programme: Programme, *, with_reports: bool = True) -> Recipe:
    settings = programme.settings
    deliveries = find_deliveries(programme.folder, settings)
    supporting = keys.supporting_files(programme)
    unread = unread_files(programme.folder, settings)  # each gets a warning
    input_bytes = sum(delivery.size for delivery in deliveries)
    settings_file = {"file": programme.config_name, "sha256": checksum(programme.config)}

    parts = {delivery.file: content_key(keys.code_key(), delivery.key) for delivery in deliveries}
    store = content_key(keys.code_key(), parts, store_settings(settings), supporting, unread)
    ledger_settings = settings.model_dump(mode="json", include={"design": True, "programme": {"crs", "extent_unit"}})
    ledger = content_key(store, ledger_settings)
    estimation = content_key(ledger, keys.estimate_settings(settings))
    batches = _indicator_batches(list(settings.indicators), input_bytes)
    estimate = {content_key(estimation, indicators): indicators for indicators in batches}
    # The page of findings carries the programme's name.
    tables = content_key(estimation, settings.programme.name)
    report_sources = keys.report_sources_key(programme)

    inside = programme.config.is_relative_to(programme.folder)
    years = settings.reports.years
    report_count = len(years) if isinstance(years, list) else 1 if years == "latest" else _MOST_REPORTS_AT_ONCE
    return Recipe(
        config=programme.config_name if inside else str(programme.config),
        software=__version__,
        code=keys.code_key(),
        settings=settings_file,
        inputs={delivery.file: delivery.checksum for delivery in deliveries} | supporting,
        input_bytes=input_bytes,
        settings_key=keys.settings_key(settings),
        sources_key=keys.sources_key(programme, deliveries, supporting),
        report_sources_key=report_sources,
        parts=parts,
        ingest={content_key([parts[file] for file in batch]): batch for batch in _delivery_batches(deliveries)},
        store=store,
        ledger=ledger,
        estimate=estimate,
        tables=tables,
        install=content_key(tables, settings_file),
        report=content_key(tables, report_sources, keys.templates_key(), keys.code_key(reports=True)),
        report_threads=max(1, min(report_count, _MOST_REPORTS_AT_ONCE)),
        with_reports=with_reports,
    )


def _delivery_batches(deliveries: list[Delivery]) -> list[list[str]]:
    """Filled in order, so that a file added at the end leaves the earlier batches as they were."""
    costs = [delivery.size + _BYTES_TO_OPEN_A_FILE for delivery in deliveries]
    limit = max(BATCH_BYTES, sum(costs) / _MOST_BATCHES)
    batches: list[list[str]] = []
    filled = math.inf
    for delivery, cost in zip(deliveries, costs, strict=True):
        if filled >= limit:
            batches.append([])
            filled = 0
        batches[-1].append(delivery.file)
        filled += cost
    return batches


def _indicator_batches(indicators: list[str], input_bytes: int) -> list[list[str]]:
    """One batch, or an even number of them so that a pair of cores finishes together."""
    wanted = 1 if input_bytes <= BATCH_BYTES else 2 * math.ceil(input_bytes / BATCH_BYTES / _SHARING / 2)
    count = max(1, min(wanted, len(indicators), _MOST_BATCHES))
    edges = [len(indicators) * index // count for index in range(count + 1)]
    return [indicators[start:end] for start, end in pairwise(edges)]
