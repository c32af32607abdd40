"""The commands that run a search or steer it."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import antray
from antray.cli.commands.common import (
    SEARCHERS,
    Budget,
    Folder,
    Inline,
    Json,
    MovedStudy,
    Options,
    Out,
    Reuse,
    SameModel,
    Searcher,
    Seed,
    StudyName,
    Values,
    Workers,
    pairs,
    settings,
    show,
    typed,
)
from antray.cli.terminal import quiet


def run(
    study: StudyName,
    searcher: Searcher = None,
    option: Options = None,
    seed: Seed = None,
    budget: Budget = None,
    workers: Workers = None,
    out: Out = None,
    reuse: Reuse = None,
    same_model: SameModel = False,
    inline: Inline = False,
    as_json: Json = False,
) -> None:
    """Search for a design. The same --out carries on."""
    from antray.cli import progress, views
    from antray.places import durable

    options = settings(option)
    loaded = antray.load_study(study)
    with quiet(as_json) as terminal:
        with progress.progress(terminal) as observer:
            result = antray.run(
                loaded,
                searcher=searcher,
                options=options,
                seed=seed,
                budget=budget,
                workers=workers,
                out=out,
                reuse=reuse or (),
                same_model=same_model,
                observer=observer,
                inline=inline,
            )
        views.search(terminal, result, durable(out or loaded.name))
        if as_json:
            terminal.data(result)
    if result["stop_reason"] == "interrupted":
        raise typer.Exit(1)


def status(folder: Folder, as_json: Json = False) -> None:
    """Show where a search stands, also while it runs."""
    from antray.cli import steer_view

    show(steer_view.status, antray.status(folder), as_json, folder)


def add(
    folder: Folder,
    values: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="The others are as in the best design."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Have a running or stopped search try your own design next."""
    from antray.cli import steer_view

    show(steer_view.added, antray.add(folder, pairs("--set", values)), as_json)


def ask(
    study: StudyName,
    out: Out = None,
    count: Annotated[int, Option(help="How many designs; open ones come first.")] = 1,
    searcher: Searcher = None,
    option: Options = None,
    seed: Seed = None,
    budget: Budget = None,
    reuse: Reuse = None,
    same_model: SameModel = False,
    as_json: Json = False,
) -> None:
    """Get the next designs, to solve by hand."""
    from antray.cli import progress, steer_view, views
    from antray.places import durable

    options = settings(option)
    loaded = antray.load_study(study)
    folder = durable(out or loaded.name)
    with quiet(as_json) as terminal:
        designs = antray.ask(
            loaded,
            out=out,
            count=count,
            searcher=searcher,
            options=options,
            seed=seed,
            budget=budget,
            reuse=reuse or (),
            same_model=same_model,
            observer=progress.Lines(terminal),
        )
        if designs:
            steer_view.asked(terminal, designs, count, folder)
        else:
            views.search(terminal, antray.status(folder) | {"by_hand": True}, folder)
        if as_json:
            terminal.data(designs)


def tell(
    folder: Folder,
    number: Annotated[int, Argument(help="The design, as `ask` numbered it.")],
    files: Annotated[
        list[Path] | None, Argument(metavar="FILE...", help="Its result files.")
    ] = None,
    failed: Annotated[
        str | None, Option(metavar="REASON", help="Give the design up instead.")
    ] = None,
    study: MovedStudy = None,
    same_model: SameModel = False,
    quick: Annotated[
        bool, Option("--quick", help="Leave the report and MLflow to a later `tell`.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Hand in the result of a design that was solved by hand."""
    from antray.cli import progress, steer_view

    with quiet(as_json) as terminal:
        result = antray.tell(
            folder,
            number,
            files or (),
            failed=failed,
            study=study,
            same_model=same_model,
            quick=quick,
            observer=progress.Lines(terminal),
        )
    show(steer_view.told, result, as_json, folder)


def sweep(
    study: StudyName,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=LOW:HIGH:COUNT",
            help="May be repeated. Also NAME=A,B; or NAME alone, for all of its values.",
        ),
    ] = None,
    values: Values = None,
    sample: Annotated[
        int | None, Option(metavar="N", help="A space-filling sample instead of the grid.")
    ] = None,
    seed: Annotated[int | None, Option(help="Of the sample. Default: 0.")] = None,
    workers: Workers = None,
    out: Annotated[Path | None, Option(help="The sweep's folder. Default: ./NAME-sweep.")] = None,
    reuse: Reuse = None,
    same_model: SameModel = False,
    inline: Inline = False,
    as_json: Json = False,
) -> None:
    """Simulate a grid or a sample of designs. The same --out carries on."""
    from antray.cli import progress, sweep_view
    from antray.places import durable

    varied = dict.fromkeys(text.partition("=")[0].strip() for text in vary or ())
    varied |= pairs("--vary", [text for text in vary or () if "=" in text])
    loaded = antray.load_study(study)
    out = out or Path(f"{loaded.name}-sweep")
    with quiet(as_json) as terminal:
        with progress.progress(terminal) as observer:
            result = antray.sweep(
                loaded,
                varied,
                pairs("--set", values),
                sample=sample,
                seed=seed,
                workers=workers,
                out=out,
                reuse=reuse or (),
                observer=observer,
                inline=inline,
                same_model=same_model,
            )
        sweep_view.show(terminal, result, study, durable(out))
        if as_json:
            terminal.data(result)
    if result["stop_reason"] == "interrupted":
        raise typer.Exit(1)


def bench(
    studies: Annotated[list[str], Argument(help="Study files or bundled antennas.")],
    searcher: Annotated[list[str] | None, Option(help=f"May be repeated: {SEARCHERS}")] = None,
    seeds: Annotated[int, Option(help="Run seeds 0 to N - 1.", metavar="N")] = 5,
    budget: Budget = None,
    option: Annotated[
        list[str] | None, Option(metavar="NAME=A,B", help="Sweep a setting of the searcher.")
    ] = None,
    out: Annotated[Path, Option(help="Where the searches' folders go.")] = Path("bench"),
    children: Annotated[bool, Option("--children", help="An MLflow run per design.")] = False,
    as_json: Json = False,
) -> None:
    """Repeat whole searches over seeds, searchers and settings."""
    from antray.cli import progress, views

    swept = pairs("--option", option)
    with quiet(as_json) as terminal:
        antray.bench(
            studies,
            searchers=searcher or (),
            seeds=seeds,
            budget=budget,
            options={name: [typed(v) for v in text.split(",")] for name, text in swept.items()},
            out=out,
            children=children,
            on_result=terminal.data if as_json else lambda line: views.bench_line(terminal, line),
            observer=progress.Lines(terminal),
        )
        if not as_json:
            terminal.say(f"To see them side by side: antray compare {out}")
