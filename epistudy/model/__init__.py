"""This package turns a model file into SymPy expressions, and the values that a study varies into parameter points.

Start with `model`, which defines what a model is, and `build`, which lists the passes that read one.

    reading a file   load, schema, build, reader, read_sections, values, parser
    checking it      shapes, consistency, lint, time_units
    expressions      algebra, printing, numeric, cancellation (forms that lose no digits)
    other forms      flat (without strata), transfers (as flows), document (as a file again), canonical (sorted)
    what flows mean  inflows and trial_states (transfers), infections, hosts, flow_graph
    varying it       names, settings, ranges, points, blocks, initial_events, vaccination
    its outcomes     outcome_table, outcomes, categories, totals (over strata)
"""
