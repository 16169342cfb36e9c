"""`python -m vernier_servo.scripts.mutation`."""

import tomllib
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from ...boards.tools.toolchain import require
from ..cli.output import AsJson, OutFolder, make_folder, note, report
from ..cli.script import run_script
from .mutants import Mutant, all_mutants

_LEAST_SCORE = 0.95


def explanations() -> dict[str, str]:
    """Why a mutant may survive, by its name."""
    listed = tomllib.loads(Path(__file__).with_name("survivors.toml").read_text(encoding="utf-8"))
    return {entry["mutant"]: entry["why"] for entry in listed.get("survivor", ())}


def mutate(
    count: Annotated[int, typer.Option(min=1, help="Mutants that change the gateware.")] = 200,
    seed: Annotated[int, typer.Option(help="Chooses the mutants.")] = 1,
    file: Annotated[str, typer.Option(help="Only in the files of hdl/ that begin so.")] = "",
    bench: Annotated[list[str] | None, typer.Option(help="By default, all; may repeat.")] = None,
    budget: Annotated[float, typer.Option(min=1, help="CPU-seconds of tests a mutant.")] = 600,
    jobs: Annotated[int, typer.Option(min=1, help="Mutants at a time.")] = 1,
    again: Annotated[bool, typer.Option("--again", help="Go on with the survivors.")] = False,
    out: OutFolder = Path("out/mutation"),
    as_json: AsJson = False,
) -> None:
    """Spoil the gateware in small ways, and count how many the cocotb regression notices.

    It fails below 95 %, or if a survivor is not explained. An interrupted run goes on.
    """
    require("cocotb")
    from ...cocotb_tests.runner import regression
    from .campaign import Campaign

    campaign, explained = Campaign(make_folder(out)), explanations()
    waiting = (mutant for mutant in all_mutants(campaign.hdl, seed) if mutant.file.startswith(file))
    tally = Counter(dict.fromkeys(("killed", "survived", "unchanged", "invalid"), 0))
    survivors = {}

    def judge(mutant: Mutant) -> str:
        outcome = campaign.judge(mutant, budget, again=again and mutant.name not in explained)
        note(f"{outcome.verdict:9} {mutant.name}  (line {mutant.line}) {outcome.killer}")
        if outcome.verdict == "survived":
            survivors[mutant.name] = explained.get(mutant.name)
        return outcome.verdict

    with ThreadPoolExecutor(jobs) as pool:
        note("Elaborating the benches' designs...")
        list(pool.map(campaign.survey, names := bench or regression()))
        while batch := list(islice(waiting, count - tally["killed"] - tally["survived"])):
            tally.update(pool.map(judge, batch))
        note("Running the killers on the true gateware...")
        list(pool.map(campaign.control, names))

    score = tally["killed"] / max(tally["killed"] + tally["survived"], 1)
    report(
        as_json,
        {**tally, "score": score, "survivors": survivors},
        *(f"{name}\n    {why or 'NOT EXPLAINED'}" for name, why in survivors.items()),
        f"score {score:.1%}: " + ", ".join(f"{n} {verdict}" for verdict, n in tally.items()),
    )
    raise typer.Exit(score < _LEAST_SCORE or not all(survivors.values()))


if __name__ == "__main__":
    run_script(mutate)
