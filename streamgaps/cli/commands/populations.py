"""The commands that make populations."""

from streamgaps.cli.commands.flags import (
    Command,
    output_flags,
    recipe_flags,
    unfinished_flag,
    workers_flag,
)


def declare(command: Command) -> None:
    ingest = command(
        "ingest", "populations:ingest", "turn Galacticus outputs, or a table, into a store"
    )
    ingest.add_argument("files", nargs="+", metavar="FILE", help="HDF5 files, or patterns")
    output_flags(ingest, "STORE", "the zarr store to write", required=True)
    summary = "a recipe whose [subhalo_table] describes the table"
    ingest.add_argument("--recipe", metavar="RECIPE.toml", help=summary)
    unfinished_flag(ingest)

    populate = command("populate", "populations:populate", "grow subhalos, and save them for reuse")
    recipe_flags(populate, counting=False)
    output_flags(populate, "STORE", "the zarr store to write", required=True)
    workers_flag(populate)

    summary = "write a Galacticus parameter file for given streams"
    parameters = command("galacticus-parameters", "populations:galacticus_parameters", summary)
    recipe_flags(parameters, counting=False)
    output_flags(parameters, "FILE.xml", "the file to write (default: standard output)")
    summary = "the file that Galacticus is to write (default: galacticus.hdf5)"
    parameters.add_argument("--hdf5", default="galacticus.hdf5", metavar="FILE", help=summary)
