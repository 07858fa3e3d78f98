# Turns Markdown tables into definition lists, which fit a manual page of any width.
# The first column is the term, the last its meaning, and those between follow under their headings.
BEGIN { FS = " *\\| +| +\\|$" }
!/^\|/ { columns = 0; print; next }
!columns { columns = NF - 1; for (i = 2; i < NF; i++) heading[i] = $i; next }
/^\| *---/ { next }
{
	text = $columns
	for (i = 3; i < columns; i++) text = text " (" heading[i] ": " $i ")"
	printf "%s\n: %s\n\n", $2, text
}
