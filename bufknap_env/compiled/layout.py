"""Where things are in the integer arrays that hold a batch's rules and state."""

# The rules: one array for the whole batch.
(
    SLOTS,
    WINDOW,  # items of the stream that a row stores at once
    REMOVABLE,
    AUGMENTED,
    SEQUENTIAL,
    BY_CHOICE,  # the actions to play are choices, and not bits
    DENSE,
    STRICT,
    MASK_DOMINATED,
    OBSERVE_ROUND,
    ANNOUNCE,
    OBSERVE_HISTORY,
    OBSERVE_SUMMARY,
    PREDICTS,
    EXTRAS,  # where they begin in an observation
    STREAM_SCALE,  # the VALUE_SCALE of a row that has none of its own
    AUTORESET,
    RULE_FIELDS,
) = range(18)

NEXT_STEP, SAME_STEP, NEVER = range(3)

# A row: this header; the buffer's sizes, then its values; the stream's sizes, then its values.
(
    STAGE,
    CAPACITY,
    LIMIT,
    HELD,  # how many items the buffer holds
    USED,  # their total size
    TOP_VALUE,  # their largest value
    ITEM_SIZE,  # 0 when there is no arriving item
    ITEM_VALUE,
    ROUND,  # items decided so far
    LENGTH,  # of the stream, unless an adversary sends it
    NOTED,  # items in the history
    CURSOR,  # the next item in the window
    FILLED,  # items in the window
    MORE,  # whether Python has items beyond the window
    PACKED,  # the best packing of the buffer, or UNKNOWN
    FREE_VALUE,  # of the items of size 0, which every packing has
    OPT,
    PAID_ALG,  # the rewards so far sum to PAID_ALG / PAID_OPT
    PAID_OPT,
    VALUE_SCALE,  # a float's bits: the factor on the values that are observed, or 0
    PREDICTION,  # a float's bits: the predicted density in steps, or 0
    SIZE_UNIT,  # a float's bits: what a step is worth in the data's units, or 0 for 1
    VALUE_UNIT,
    SEED,  # from here on, the fields outlast an episode
    EPISODE,  # since the seed was set
    BEGUN,  # episodes since the row was made
    HEADER,
) = range(27)

UNKNOWN = -1

# Stages. A row runs by itself until it is READY for an action, ENDED, or WANTS Python's help.
(
    READY,
    ENDED,
    BEGIN,
    FIRST_ITEM,
    NEXT_ITEM,
    SCORE,
    WANTS_DEAL,
    WANTS_VARIED,
    WANTS_LONG,
    WANTS_OPT,
    WANTS_ITEMS,
    WANTS_PACKING,
) = range(12)

# A part of the opponent: a stream's recipe, its buffer limit, and the stage that it begins at.
PART_LIMIT, PART_STAGE = -2, -1

# What a step reports for each row, beside its reward.
TERMINATED, TRUNCATED, ILLEGAL, ACTED, FLAG_FIELDS = range(5)
FINAL_ALG, FINAL_OPT, SCORE_FIELDS = range(3)

BIT_LANES = 32  # bits of an action that are read at once, so their array needs padding

# The observation: this header, (size, relative value) per slot, and the extras that are asked for.
(
    OBSERVED_SIZE,
    OBSERVED_RELATIVE_VALUE,
    OBSERVED_LOG_VALUE,
    OBSERVED_LOG_TOP_VALUE,
    OBSERVED_ROOM,
    OBSERVED_FITS,
    OBSERVED_HEADER,
) = range(7)
