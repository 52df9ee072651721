# Fits a page of docs/ to a terminal: headings rise a level, and table rows become list entries.

/^```/ { in_code = !in_code }
in_code { print; next }
/^# / { print ""; print toupper($0); next }
/^## / { print toupper(substr($0, 2)); next }
/^\|/ {
    if (++row > 2) {
        count = split(substr($0, 3, length - 4), cells, / \| /)
        printf "\n%s\n: %s", cells[1], cells[2]
        for (i = 3; i <= count; i++)
            printf "; %s", cells[i]
        print ""
    }
    next
}
{ row = 0; print }
