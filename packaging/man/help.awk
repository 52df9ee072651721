# Turns the output of `xdp-llrouter --help`, and then of each command's, into Markdown.

function escaped(text) {
    gsub(/[][*_<>|\\]/, "\\\\&", text)
    return text
}

function entry_end() {
    if (term != "")
        printf "\n**%s**\n: %s\n", escaped(term), escaped(meaning)
    term = meaning = ""
}

/^Usage: / {
    entry_end()
    part = pages++ ? "command" : "usage"
    if (pages == 1)
        print "# SYNOPSIS"
    else
        printf "\n## %s\n", escaped(substr($0, length("Usage: xdp-llrouter ") + 1))
}
/^$|^Exit status/ { entry_end() }
/^Exit status/ { status = substr($0, length("Exit status: ") + 1) }
/^$/ { part = part == "command" ? part : "" }
/^Commands/ { part = "" }
/^Options:/ && pages == 1 {
    while ((getline line <description) > 0)
        print line
    print "\n# OPTIONS"
}
/^Options:/ { part = "options"; next }
/^Example:/ { part = "example"; next }
/^Exit status/ && pages == 1 { print "\n# COMMANDS" }

part == "usage" { printf "\n%s\n", escaped(substr($0, length("Usage: ") + 1)) }
part == "command" && /^  / { printf "\n%s%s.\n", toupper(substr($0, 3, 1)), escaped(substr($0, 4)) }
part == "example" { printf "\n  %s\n", $0 }
part == "options" && /^ [A-Z]/ { entry_end(); printf "\n## %s\n", substr($0, 2, length - 2) }
part == "options" && /^   / { sub(/^ +/, ""); meaning = meaning " " $0; next }
part == "options" && /^  --/ {
    entry_end()
    if (pages > 1 && /^  --(help|version)/)
        next
    term = substr($0, 3)
    if (match(term, /  +/)) {
        meaning = substr(term, RSTART + RLENGTH)
        term = substr(term, 1, RSTART - 1)
    }
}

END { printf "\n# EXIT STATUS\n\n%s\n", status }
