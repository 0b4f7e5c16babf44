# Your own tables: see docs/input-files.md. Each is a file, a pattern or a list of files.
_target_: closurecast.read_files
cases: null  # region,date,cases and optionally tests, rt
policy: null  # region,date,closure: daily, or only the days of a change
regions: null  # region,population and density or land_area

min_level: 0
max_level: 10
levels: null  # or name the levels, loosest first: [open, limited, closed]
policy_column: null  # the column, sheet or type of order that holds the level
columns: {}  # other headers, as in data.columns.cases=positives

only: []  # regions or whole states to keep
exclude: []  # regions or whole states to leave out

# These settle what a file leaves open. A refusal names the one that it needs.
date_order: null  # day_first, month_first or year_first
decimal: null  # point or comma
encoding: null  # of files that are not Unicode, such as cp1251
cumulative: null  # whether cases and tests are running totals
policy_is_log: null  # whether a level holds on days without a row
later_file_wins: false  # where overlapping files disagree
state: null  # of the counties that are given by name alone
us_codes: true  # false if identifiers only look like US FIPS codes or states
