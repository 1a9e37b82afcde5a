"""hitref conform"""

import math
import shutil
from pathlib import Path
from typing import TYPE_CHECKING

import click

from hitref.outputs import guard_output, write_outputs
from hitref_cli.console import force_option, json_option, print_json, printable, progress_bar
from hitref_cli.options.own_model import own_cases, own_model_options
from hitref_cli.options.reading import Reader, data_options
from hitref_cli.options.sections import SectionedCommand

if TYPE_CHECKING:
    from hitref_conformance.program import Program
    from hitref_conformance.report import Report
    from hitref_conformance.suite import Group

FAILURES_SHOWN = 5  # for each back end; --json and --junit hold all


@click.command("conform", cls=SectionedCommand)
@click.option(
    "--backend",
    "names",
    multiple=True,
    metavar="NAME",
    help="A back end's name, or module:object. May be repeated. Default: all that have a name.",
)
@click.option(
    "--command",
    "commands",
    multiple=True,
    metavar="COMMAND",
    help="A program that speaks the line protocol, with its arguments. May be repeated.",
)
@own_model_options
@click.option(
    "--capability",
    "capabilities",
    multiple=True,
    metavar="NAME",
    help="Run only this row of the matrix. May be repeated.",
)
@click.option(
    "--examples",
    type=click.IntRange(min=1),
    help="At least this many drawn cases for each back end, shared among the capabilities. "
    "Default: about 10 for each. The cases of sizes and sums are fixed, and come on top.",
)
@click.option("--seed", default=0, show_default=True, help="Another seed gives other cases.")
@click.option(
    "--replay",
    type=click.Path(exists=True, path_type=Path),
    help="Run a saved case, or a folder of cases or test vectors, in place of generated ones.",
)
@click.option(
    "--timeout",
    type=click.FloatRange(0, 86_400, min_open=True),
    metavar="SECONDS",
    help="The longest that a back end may take over one request. Default: 120.",
)
@click.option(
    "--failures",
    type=click.Path(path_type=Path),
    default="hitref-failures",
    show_default=True,
    help="The folder in which failing cases are saved.",
)
@click.option("--junit", type=click.Path(path_type=Path), help="Also write a JUnit XML file.")
@click.option("--list", "listing", is_flag=True, help="List the back ends and capabilities.")
@force_option
@json_option
@data_options
def command(
    names: tuple[str, ...],
    commands: tuple[str, ...],
    model_file: Path | None,
    data: tuple[str, ...],
    capabilities: tuple[str, ...],
    examples: int | None,
    seed: int,
    replay: Path | None,
    timeout: float | None,
    failures: Path,
    junit: Path | None,
    listing: bool,
    force: bool,
    as_json: bool,
    reader: Reader,
) -> None:
    """Check back ends against the specification, on generated models and series.

    Exits with 1 if a case fails, or if a back end that you named is not installed or declines
    everything. A failure is shrunk and saved, with the command that replays it.

    \b
      hitref conform --backend litert
      hitref conform --backend my_module:my_backend --examples 2000
      hitref conform --backend c --model motion.hit --data recordings/
      hitref conform --command "./bridge /dev/ttyACM0" --junit report.xml
    """
    from hitref_conformance import report, suite
    from hitref_conformance.case import load_cases
    from hitref_conformance.child import join_command

    if listing:
        return print_listing(as_json)
    if replay and (capabilities or examples):
        raise ValueError("--replay runs saved cases, so leave out --capability and --examples")
    if (model_file or data) and (replay or capabilities):
        raise ValueError("--model makes its own cases, so leave out --capability and --replay")
    if junit:
        guard_output(junit, model_file, *data, force=force)
    programs = choose_programs(names, commands, timeout)
    if replay:
        groups = [suite.Group(name, [case]) for name, case in load_cases(replay).items()]
    else:
        guard_output(failures, folder=True)
        if model_file or data:
            rows = own_cases(model_file, data, reader, examples, seed)
            groups = [suite.Group(name, cases) for name, cases in rows.items()]
        else:
            groups = generate_groups(capabilities, examples, seed)
        report.guard_failures(
            failures, programs, [group.name for group in groups], force, model_file
        )

    reports = []
    with progress_bar() as progress:
        for name, (program, option) in programs.items():
            reports.append(found := report.Report(name))
            with program:
                for result in suite.check_all(program, groups, shrinking=not replay):
                    found.results.append(result)
                    progress(name, len(found.results), len(groups))
                    if result.failure and result.failure.kind != "no start" and not replay:
                        folder = report.save_failure(failures, name, result, force)
                        again = ["hitref", "conform", *option, "--replay", str(folder)]
                        found.replays[result.capability] = join_command(again)

    required = bool(names or commands)
    passed = all(report.acceptable(each, required) for each in reports)
    passed = passed and any(each.status == "passed" for each in reports)
    if junit:
        write_outputs(junit.parent, {junit.name: report.as_junit(reports, required)}, force=force)
    if as_json:
        settings: dict[str, object] = {"replay": replay} if replay else {"seed": seed}
        if model_file:
            settings |= {"model": model_file, "data": data}
        settings |= {"examples": sum(len(group.cases) for group in groups)}
        print_json(report.as_object(reports, passed=passed, **settings))
    else:
        print_reports(reports)
    if not passed:
        raise SystemExit(1)


def choose_programs(
    names: tuple[str, ...], commands: tuple[str, ...], timeout: float | None
) -> "dict[str, tuple[Program, list[str]]]":
    """Each back end by name, with the option that selects it."""
    from hitref_conformance import registry
    from hitref_conformance.child import split_command
    from hitref_conformance.program import DEFAULT_TIMEOUT, Program

    timeout = timeout or DEFAULT_TIMEOUT
    references = {} if names or commands else registry.registered()
    for name in names:
        references |= registry.select(name)
    programs = {
        name: (Program.serving(reference, timeout=timeout), ["--backend", name])
        for name, reference in references.items()
    }
    for line in commands:
        try:
            words = split_command(line)
        except ValueError as error:
            raise ValueError(f"--command {line}: {error}. Quote it as for a shell") from None
        if not words:
            raise ValueError("--command is empty. Give a program and its arguments")
        programs[line] = (Program(words, timeout), ["--command", line])
    return programs


def generate_groups(
    capabilities: tuple[str, ...], examples: int | None, seed: int
) -> "list[Group]":
    """Without `examples`, a chosen row has the cases that it has in the default run of all."""
    from hitref_conformance.capabilities import CAPABILITIES, leaving_no_cache, share_of
    from hitref_conformance.suite import DEFAULT_EXAMPLES, generated_group

    names, groups = list(dict.fromkeys(capabilities or CAPABILITIES)), []
    share = share_of(names)
    depth = math.ceil(examples / share) if examples and share else DEFAULT_EXAMPLES
    with leaving_no_cache(), progress_bar() as progress:
        for name in names:
            groups.append(generated_group(name, depth, seed))
            progress("Generating cases", len(groups), len(names))
    return groups


def print_reports(reports: "list[Report]") -> None:
    from hitref_conformance.report import matrix

    lines = matrix(reports, shutil.get_terminal_size((120, 24)).columns)
    for report in reports:
        lines.append(f"{report.backend}: {report.summary}")
        first = {r.message: r for r in reversed(report.results) if r.failure}
        failed = [result for result in report.results if first.get(result.message) is result]
        for result in failed[:FAILURES_SHOWN]:
            lines.append(f"  {result.capability}: {result.message}")
            if result.capability in report.replays:
                lines.append(f"    {report.replays[result.capability]}")
        if len(failed) > FAILURES_SHOWN:
            lines.append(f"  and {len(failed) - FAILURES_SHOWN} more, which --json lists")
        if report.status in ("passed", "failed") and report.untested:
            lines.append("  Sizes that it declined, and so went untested:")
            lines += [f"    {line}" for line in report.untested]
    click.echo("\n".join(map(printable, lines)))


def print_listing(as_json: bool) -> None:
    from hitref_cli.console import print_fields
    from hitref_conformance.capabilities import CAPABILITIES
    from hitref_conformance.registry import registered

    summaries = {name: capability.summary for name, capability in CAPABILITIES.items()}
    if as_json:
        return print_json({"backends": list(registered()), "capabilities": summaries})
    click.echo(f"Back ends: {', '.join(registered())}\n\nCapabilities:")
    print_fields(summaries)
