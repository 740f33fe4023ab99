"""Reading and writing the command line's tables. This package runs no procedure.

A table is read in blocks of rows and is never held whole, unless it is a workbook. The command line
reads it twice: once for the columns that the test needs, and once to write it out with the results.

One read, of `results.csv.gz`:

1. `storage.paths` expands the names, patterns and folders that the user gave.
2. `inputs.InputFiles` opens each file as a `storage.content.FileContent`, which gives its unpacked
   bytes any number of times.
3. `readers.open_reader` tells the format from the first bytes, with `formats`, and returns the
   `TableReader` of `text`, `parquet` or `workbook`.
4. The text reader finds the encoding, the separator and, with `columns.header`, the header. Its
   `read_blocks` has Rust split the rows, and yields each block as a `table.Table`.
5. `columns.names` finds the column of p-values, `columns.cells` reads its text as numbers, and
   `columns.p_values` checks them and settles their scale.

One write, of `out.parquet`:

1. Before anything is read, `writing.destinations.OutputFiles` checks that the file can be written
   and that no input would be lost.
2. The command line describes the table as a `writing.output.OutputTable`, which reads the blocks
   again and puts the results beside them.
3. `writing.output.write_table` chooses the format by the suffix. `writing.column_types` turns text
   into numbers where nothing is lost, and `writing.parquet` writes to a temporary file.
4. `OutputFiles` renames that file once every output is complete.

`matrix` reads the tables of `evalfdr associations`, which have no p-values and are held whole.

Throughout, `limits` refuses what would not fit in memory, and `prefetch` prepares the next block on
another thread.
"""
