from typing import Annotated

import typer

from stages.common import DatasetName, load_params, notice, run_alone


def command(
    section: Annotated[str, typer.Argument(metavar="study|sweep")], name: str, dataset: DatasetName
) -> None:
    """Run one study or sweep for `dvc repro study_NAME`, unless `har run` has just done it."""
    from pipeline.common.files import write_text
    from pipeline.common.names import check_name
    from pipeline.project.dvc_file import has_run_whole
    from pipeline.project.layout import Layout

    if section not in ("study", "sweep"):
        raise typer.BadParameter(f"expected study or sweep, not '{section}'.")
    try:
        receipt = f"{section}_{check_name(name)}@{check_name(dataset)}"
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None
    layout = Layout.find()
    if not has_run_whole(layout):
        if name in load_params().names(section):
            run_alone(section, name, dataset)
        else:
            notice(f"params.yaml has no {section} {name}, so there is nothing to run.")
            notice("`har sync` removes its target from dvc.yaml.")
    # DVC needs an output, and warns of an empty one.
    write_text(layout.results / "targets" / receipt, "done\n")
