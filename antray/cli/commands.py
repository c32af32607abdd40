"""The commands and their options. Each calls the function of the same name in ``antray``."""

import contextlib
import json
import os
import signal
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import antray
from antray.cli.terminal import DEBUG_VARIABLE, plain, quiet
from antray.errors import AntrayError, InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

Study = Annotated[str, Argument(help="A study file, or a bundled antenna such as yagi6.")]
Folder = Annotated[Path, Argument(metavar="DIR", help="The folder of a search.")]
Json = Annotated[bool, Option("--json", help="Print JSON alone on standard output.")]
Budget = Annotated[int | None, Option(help="The most simulations, across resumes.")]
Workers = Annotated[
    int | None, Option(help="Simulations at a time. Default: 1, or the free licence seats.")
]
Inline = Annotated[bool, Option("--inline", help="Run on this machine, without Ray.")]
Values = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="Default: the start value, or mid-range."),
]
Reuse = Annotated[
    list[Path] | None, Option("--from", help="An earlier search, or a CSV table, to reuse.")
]
SameModel = Annotated[
    bool, Option("--same-model", help="Vouch that the model's edits change no result.")
]
SEARCHERS = "response (the default), sb-sadea, tr-sadea, sadea, tr-broyden, pca-kriging or pso."
Searcher = Annotated[str | None, Option(help=SEARCHERS)]
Settings = Annotated[
    list[str] | None, Option(metavar="NAME=VALUE", help="A setting of the searcher.")
]
Seed = Annotated[int | None, Option(help="Default: 0.")]
Out = Annotated[Path | None, Option(help="The search's folder. Default: ./NAME.")]


def _version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(f"antray {metadata.version('antray')}")
        raise typer.Exit


@app.callback()
def _antray(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find antenna designs in as few EM simulations as possible. Try: antray run yagi6"""


@app.command()
def run(
    study: Study,
    searcher: Searcher = None,
    option: Settings = None,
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

    options = {name: _value(text) for name, text in _pairs("--option", option).items()}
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


@app.command()
def status(folder: Folder, as_json: Json = False) -> None:
    """Show where a search stands, also while it runs."""
    _show("status", antray.status(folder), as_json, folder)


@app.command()
def add(
    folder: Folder,
    values: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="The others are as in the best design."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Have a running or stopped search try your own design next."""
    _show("added", antray.add(folder, _pairs("--set", values)), as_json)


@app.command()
def ask(
    study: Study,
    out: Out = None,
    count: Annotated[int, Option(help="How many designs; open ones come first.")] = 1,
    searcher: Searcher = None,
    option: Settings = None,
    seed: Seed = None,
    budget: Budget = None,
    reuse: Reuse = None,
    same_model: SameModel = False,
    as_json: Json = False,
) -> None:
    """Get the next designs, to solve by hand."""
    from antray.cli import progress, steer_view, views
    from antray.places import durable

    options = {name: _value(text) for name, text in _pairs("--option", option).items()}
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


@app.command()
def tell(
    folder: Folder,
    number: Annotated[int, Argument(help="The design, as `ask` numbered it.")],
    files: Annotated[
        list[Path] | None, Argument(metavar="FILE...", help="Its result files.")
    ] = None,
    failed: Annotated[
        str | None, Option(metavar="REASON", help="Give the design up instead.")
    ] = None,
    study: Annotated[str | None, Option(help="The study file, if it has moved.")] = None,
    same_model: SameModel = False,
    quick: Annotated[
        bool, Option("--quick", help="Leave the report and MLflow to a later `tell`.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Hand in the result of a design that was solved by hand."""
    from antray.cli import progress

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
    _show("told", result, as_json, folder)


@app.command()
def sweep(
    study: Study,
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
    varied |= _pairs("--vary", [text for text in vary or () if "=" in text])
    loaded = antray.load_study(study)
    out = out or Path(f"{loaded.name}-sweep")
    with quiet(as_json) as terminal:
        with progress.progress(terminal) as observer:
            result = antray.sweep(
                loaded,
                varied,
                _pairs("--set", values),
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


@app.command()
def simulate(
    study: Study,
    values: Values = None,
    low_fidelity: Annotated[bool, Option("--low-fidelity", help="Use the cheap variant.")] = False,
    check: Annotated[bool, Option("--check", help="Use the study's check model.")] = False,
    work: Annotated[Path | None, Option(help="Keep the solver's folder here, per 'keep'.")] = None,
    as_json: Json = False,
) -> None:
    """Simulate one design: the check before a long run."""
    given = _pairs("--set", values)
    result = antray.simulate(
        study, given, fidelity="check" if check else "low" if low_fidelity else "high", work=work
    )
    _show("simulation", result, as_json)


@app.command()
def inspect(file: Path, as_json: Json = False) -> None:
    """Show how a Touchstone file, table or NEC deck is understood."""
    _show("inspection", antray.inspect(file), as_json)


@app.command()
def new(
    source: Annotated[
        str,
        Argument(
            help="A NEC deck, a bundled antenna, or hfss, cst, feko, openems, command or python."
        ),
    ],
    out: Annotated[Path | None, Option(help="Default: beside the deck, or here.")] = None,
    as_json: Json = False,
) -> None:
    """Write a study to start from."""
    files = [str(file) for file in antray.new(source, out)]
    advice = f"Edit {files[0]}, then check one design: antray simulate {files[0]}"
    print(json.dumps({"files": files}) if as_json else f"Wrote {', '.join(files)}.\n{advice}")


@app.command()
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

    swept = _pairs("--option", option)
    with quiet(as_json) as terminal:
        antray.bench(
            studies,
            searchers=searcher or (),
            seeds=seeds,
            budget=budget,
            options={name: [_value(v) for v in text.split(",")] for name, text in swept.items()},
            out=out,
            children=children,
            on_result=terminal.data if as_json else lambda line: views.bench_line(terminal, line),
            observer=progress.Lines(terminal),
        )
        if not as_json:
            terminal.say(f"To see them side by side: antray compare {out}")


@app.command()
def report(folder: Folder, as_json: Json = False) -> None:
    """Write the report and the best design's files, also mid-search."""
    from antray.places import existing
    from antray.store.verdict import verdict_change

    try:
        path = antray.report(folder)
    except InputError:  # such as when the design that had met the goals now fails
        if change := verdict_change(antray.open_search(existing(folder))):
            print(plain(f"Warning: {change}"), file=sys.stderr)
        raise
    print(json.dumps({"report": str(path)}) if as_json else f"Wrote {path}")
    for warning in json.loads(path.with_name("result.json").read_bytes())["warnings"]:
        print(plain(f"Warning: {warning}"), file=sys.stderr if as_json else sys.stdout)


@app.command()
def export(
    folder: Folder,
    number: Annotated[int, Argument(help="The design, as in front.csv or designs.csv.")],
    out: Annotated[Path | None, Option(help="Default: DIR/design-NUMBER.")] = None,
    study: Annotated[str | None, Option(help="The study file, if it has moved.")] = None,
    as_json: Json = False,
) -> None:
    """Write any design's values, curves and model, as best/ has them."""
    _show("exported", antray.export(folder, number, out=out, study=study), as_json)


@app.command()
def compare(
    folders: Annotated[
        list[Path], Argument(metavar="DIR...", help="Searches, or folders of them.")
    ],
    plot: Annotated[Path, Option(help="The plot: .png, .svg or .pdf.")] = Path("compare.png"),
    as_json: Json = False,
) -> None:
    """Put searches side by side: their costs, and their best designs' curves and dimensions."""
    _show("comparison", antray.compare(folders, plot=plot), as_json)
    if not as_json:
        print(f"Plot: {plot}")


@app.command()
def tolerance(
    folder: Folder,
    error: Annotated[
        list[str] | None,
        Option(
            metavar="[NAME=]SIZE",
            help="The largest error to either side, in the model's units or as 0.1% of the value. "
            "Default: the study's tolerance, half a variable's step, or else 0.5% of its range.",
        ),
    ] = None,
    method: Annotated[str, Option(help="surrogate, or simulation of every sample.")] = "surrogate",
    samples: Annotated[int | None, Option(help="How many designs to simulate.")] = None,
    distribution: Annotated[str | None, Option(help="uniform, or normal to 3 sigma.")] = None,
    centre: Annotated[
        bool, Option("--centre", "--center", help="Move the design for yield, and measure again.")
    ] = False,
    seed: int = 0,
    workers: Workers = None,
    study: Annotated[str | None, Option(help="The study file, if it has moved.")] = None,
    inline: Inline = False,
    as_json: Json = False,
) -> None:
    """Estimate the best design's yield under fabrication errors."""
    from antray.cli import progress

    errors = _pairs("--error", [text if "=" in text else f"*={text}" for text in error or ()])
    choices: dict[str, Any] = {
        "method": method.lower(),
        "distribution": distribution and distribution.lower(),
    }
    with quiet(as_json) as terminal, progress.progress(terminal) as observer:
        result = antray.tolerance(
            folder,
            errors or None,
            samples=samples,
            centre=centre,
            seed=seed,
            workers=workers,
            study=study,
            observer=observer,
            inline=inline,
            **choices,
        )
    _show("fabrication", result, as_json)


@app.command()
def licences(
    file: Annotated[
        Path | None, Argument(help="A study or site file. Default: $ANTRAY_LICENCES.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show licence servers, their seats, and the searches that hold them."""
    with quiet():
        result = antray.licences(file)
    _show("seats", result, as_json)


@app.command()
def ui(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="A search or its project.")] = Path(),
    port: int = 5000,
    browser: Annotated[bool, Option(help="Open a browser.")] = True,
) -> None:
    """Open the MLflow UI, on this machine only."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with quiet() as terminal, contextlib.suppress(KeyboardInterrupt):
        antray.ui(
            folder,
            port=port,
            browser=browser and terminal.stream.isatty(),
            on_ready=lambda address: terminal.say(f"The MLflow UI is at {address}"),
        )


@app.command()
def sync(folder: Folder, as_json: Json = False) -> None:
    """Fill in MLflow from a search's journal."""
    run_id = antray.sync(folder)
    print(json.dumps({"run_id": run_id}) if as_json else f"MLflow is up to date: run {run_id}")


@app.command()
def schema() -> None:
    """Print the study file's JSON Schema."""
    print(json.dumps(antray.schema(), indent=1))


def main() -> None:
    """Exit with 0 when done, 2 for bad input, and 1 when the work could not be finished."""
    try:
        app(prog_name="antray")
    except (AntrayError, OSError) as error:
        if os.environ.get(DEBUG_VARIABLE):
            raise
        print(plain(f"antray: {error}"), file=sys.stderr)
        sys.exit(error.exit_status if isinstance(error, AntrayError) else 1)


def _show(view: str, result: Any, as_json: bool, *more: Any) -> None:
    from antray.cli import steer_view, views

    with quiet(as_json) as terminal:
        if as_json:
            terminal.data(result)
        else:
            getattr(views if hasattr(views, view) else steer_view, view)(terminal, result, *more)


def _pairs(flag: str, given: list[str] | None) -> dict[str, str]:
    pairs = {}
    for text in given or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not name or not equals or not value:
            raise InputError(f"{flag} {text}: write {flag} NAME=VALUE.")
        if name in pairs:
            raise InputError(f"{flag} gives '{name}' twice. Keep one.")
        pairs[name] = value
    return pairs


def _value(text: str) -> Any:
    """A number, true, false or null as such; anything else as text."""
    try:
        return json.loads(text, parse_constant=str)
    except ValueError:
        return text.strip()
