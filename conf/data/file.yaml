# Your own matrix. docs/data.md describes the formats; null means "detect it".
name: file
problem: completion # or approximation, for the truncated SVD of a fully known matrix
_target_: sni.data_scripts.user_files.load

path: null
test_path: null # without it, a random part of the entries is the test set
overlap: drop # test pairs that are also in the training file: drop (from the test set) or keep
scale: null # [lowest, highest] for clipping predictions; null: the bounds that the values show

layout: null # triples or wide
user_column: null # a name from the header, or a position counted from 1
item_column: null
value_column: null
row_labels: null # wide: whether the first column holds ids
ignore_columns: null # such as [1] or [age,zip]; []: every column is data, so do not ask
missing: null # marks of a gap besides blank and NA: 99, [0,Filtered] or {glucose:0}; []: there are none
skip_missing: false # triples: skip lines whose value is blank or NaN instead of stopping

sheet: null # of a workbook, or the matrix of a MATLAB file: a name, or a position counted from 1
header: null # true or false
header_rows: null # for a header of several rows, how many
skip_lines: null # lines above the header, or above the data if there is no header
delimiter: null # comma, semicolon, tab, pipe, whitespace, or the characters themselves
decimal: null # point or comma
encoding: null # such as cp1250 or gbk
quoted: true # false: a double quote is an ordinary character

max_megabytes: 2000 # per file, after decompression
max_entries: 100_000_000 # per file
