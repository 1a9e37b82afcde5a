"""The `hitref` command. Each layer imports only those below it.

main         finds the commands, and turns bad input into one line
commands     one module for each command
options      the options that commands share: reading data, the model, a budget
report       results for people: lines for a terminal, and the HTML page
experiments  the paper's experiments, which `hitref benchmark` runs
console      printing, and progress bars
"""

INTERRUPTED = 130  # as a shell reports SIGINT; click's own 1 would read as a failed check
