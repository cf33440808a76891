from stages.common import load_params


def command() -> None:
    """Note the code, settings and own files that each stage rests on, for DVC to compare."""
    from pipeline.project.stamps import write_stamps

    (params := load_params()).layout.clear_leftovers()
    write_stamps(params)
