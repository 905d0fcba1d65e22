format: jb-book
root: book/index
parts:
  - caption: Before you start
    chapters:
      - file: book/primers/power
      - file: book/primers/pyomo
      - file: book/glossary
  - caption: "Part I: Relay settings"
    numbered: 1
    chapters:
      - file: chapters/relays/frequency
      - file: chapters/relays/by-hand
      - file: chapters/relays/milp
      - file: chapters/relays/tables
      - file: chapters/relays/selection
      - file: chapters/relays/design
      - file: chapters/relays/proof
      - file: chapters/relays/criteria
      - file: chapters/relays/real-systems
      - file: chapters/relays/machines
  - caption: "Part II: Blocks of feeders"
    numbered: 1
    chapters:
      - file: chapters/blocks/shares
      - file: chapters/blocks/reductions
      - file: chapters/blocks/fronts
      - file: chapters/blocks/year
      - file: chapters/blocks/solar
  - caption: "Part III: Reclosers"
    numbered: 1
    chapters:
      - file: chapters/reclosers/reliability
      - file: chapters/reclosers/placement
      - file: chapters/reclosers/reclosing
      - file: chapters/reclosers/goal-programme
      - file: chapters/reclosers/table-one
  - caption: "Part IV: Outages"
    numbered: 1
    chapters:
      - file: chapters/outages/simulator
      - file: chapters/outages/planners
      - file: chapters/outages/comparisons
      - file: chapters/outages/customer-minutes
      - file: chapters/outages/open-ends
      - file: chapters/outages/mix
  - caption: "Part V: Black start"
    numbered: 1
    chapters:
      - file: chapters/blackstart/sections
      - file: chapters/blackstart/bilevel
      - file: chapters/blackstart/mpec
      - file: chapters/blackstart/ieee118
      - file: chapters/blackstart/proof
      - file: chapters/blackstart/storms
  - caption: All together
    numbered: 1
    chapters:
      - file: chapters/closing/one-system
  - caption: The evidence
    chapters:
      - file: book/scoreboard
      - file: book/findings
      - file: book/speed
  - caption: Manual
    chapters:
      - file: book/manual/your-grid
      - file: book/manual/commands
      - file: book/manual/files
      - file: book/manual/outside-data
      - file: book/manual/extending
      - file: book/manual/architecture
      - file: book/manual/api
        sections:
          - file: book/manual/api/relays
          - file: book/manual/api/blocks
          - file: book/manual/api/reclosers
          - file: book/manual/api/outages
          - file: book/manual/api/blackstart
          - file: book/manual/api/network
          - file: book/manual/api/core
      - file: book/bibliography
