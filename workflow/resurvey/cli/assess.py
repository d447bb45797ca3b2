"""`resurvey assess`."""

import argparse

from resurvey.cli.progress import showing_progress
from resurvey.cli.run import _cores
from resurvey.cli.summary import shown
from resurvey.cli.terminal import complain, emit, one_line, say

HELP = "find by simulation how well the intervals hold, and what each design could detect"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--cores", metavar="N", type=_cores, help="how many cores to use (default: all)")
    parser.add_argument("--profile", metavar="NAME", help="slurm, or the folder of your own Snakemake profile")
    parser.set_defaults(snakemake=[])
    parser.epilog = "What is simulated is set under assess: in the settings. Anything after -- goes to Snakemake."


def execute(arguments: argparse.Namespace) -> int:
    from resurvey.pipeline import assess
    from resurvey.pipeline.assess_work import SCORED, SNAKEFILE
    from resurvey.pipeline.engine import profile_folder, run_snakemake
    from resurvey.pipeline.programme import Programme
    from resurvey.pipeline.session import locked
    from resurvey.report.assessment_words import recommendations

    programme = Programme.open(arguments.folder, arguments.config)
    # Of two Snakefiles, Snakemake takes the later.
    options = ["--snakefile", str(SNAKEFILE), *([f"--cores={arguments.cores}"] if arguments.cores else [])]
    options += ["--profile", profile_folder(arguments.profile)] if arguments.profile else []
    with locked(programme.folder), showing_progress() as progress:
        progress.started("Reading the data")
        assessment = assess.read_assessment(programme)
        batches = assessment.batches()
        keys = assess.save_batches(programme, batches)
        outcome = run_snakemake(programme, [*options, *arguments.snakemake], progress)
        if outcome.failures:
            for message in dict.fromkeys(failure.message for failure in outcome.failures):
                complain(message)
            return max(failure.status for failure in outcome.failures)
        if not all(programme.work.path(SCORED, key).exists() for key in keys):
            emit(outcome.printed)
            return 0
        progress.started("Writing the report")
        tables = assess.scored_tables(programme, batches, keys)
        reports = assess.install(programme, assessment, tables)
        assess.clear_batches(programme)
    say()
    for topic, sentences in recommendations(assessment, tables).items():
        say(topic, "bold")
        for sentence in sentences:
            say(one_line(f"  {sentence}"))
    say()
    say(f"Tables: {shown(programme.results / assess.FOLDER)}")
    for report in reports:
        say(f"Report: {shown(report)}", "bold")
    return 0
