# Summed over nodes, so that a line keeps its history when it moves. Ratios are fractions of all parts.
groups:
  - name: inspector-targets
    rules:
      # The false accepts that the plant tolerates. These are examples: `inspector plan` gives a recipe's own figure.
      - record: basis:inspector_false_accept_target:ratio
        expr: vector(0.0005)
        labels: { basis: process }
      # On a learned process the forecast can read up to three times too high.
      - record: basis:inspector_false_accept_target:ratio
        expr: vector(0.0015)
        labels: { basis: learned }
      # With no process stated, risk is no forecast and reads far higher.
      - record: basis:inspector_false_accept_target:ratio
        expr: vector(0.01)
        labels: { basis: gauge }
      # A line's own target takes the place of these:
      # - record: line:inspector_false_accept_target:ratio
      #   expr: vector(0.00005)
      #   labels: { line: line1 }

  - name: inspector-lines
    rules:
      - record: line_recipe:inspector_parts:increase15m
        expr: sum by (line, recipe) (increase(inspector_parts_total[15m]))
      - record: line_recipe:inspector_unaccepted_parts:increase15m
        expr: sum by (line, recipe) (increase(inspector_parts_total{verdict!="accept"}[15m]))
      - record: line_recipe:inspector_timeouts:increase15m
        expr: sum by (line, recipe) (increase(inspector_parts_total{reason="timeout"}[15m]))
      - record: line_recipe:inspector_unaccepted_parts:ratio15m
        expr: line_recipe:inspector_unaccepted_parts:increase15m / (line_recipe:inspector_parts:increase15m > 0)
      # What is usual for the line. The offset keeps a rise out of its own baseline.
      - record: line_recipe:inspector_unaccepted_parts:ratio6h
        expr: |
          sum_over_time(line_recipe:inspector_unaccepted_parts:increase15m[6h] offset 30m)
            / (sum_over_time(line_recipe:inspector_parts:increase15m[6h] offset 30m) > 0)

      - record: line_recipe:inspector_parts:increase1h
        expr: sum by (line, recipe) (increase(inspector_parts_total[1h]))
      # The two bases mean different things, so they are never added.
      - record: line_recipe_basis:inspector_false_accepts:ratio1h
        expr: |
          sum by (line, recipe, basis) (increase(inspector_expected_false_accepts_total[1h]))
            / on (line, recipe) group_left () (line_recipe:inspector_parts:increase1h > 0)
      - record: line_recipe_basis:inspector_false_rejects:ratio1h
        expr: |
          sum by (line, recipe, basis) (increase(inspector_expected_false_rejects_total[1h]))
            / on (line, recipe) group_left () (line_recipe:inspector_parts:increase1h > 0)
