"""The names of a run folder's files, and the version of their format."""

RUN_FORMAT, POLICY_FORMAT = "bufknap-run", "bufknap-policy"
VERSION = 4  # of both

CONFIG, STATE, WORST_CASES = "config.json", "trainer.safetensors", "worst-cases.json"
DESCRIPTION, WEIGHTS = "policy.json", "policy.safetensors"
SEEN_ITEMS = "policy.items"  # little-endian 32-bit checksums
PAST = "policy.past.json"  # the instances that a kept rule learns from
CURVE, CURVE_PICTURE, EVALUATION = "curve.csv", "curve.png", "evaluation.json"
RESULTS = (EVALUATION, CURVE_PICTURE)  # which hold only for the weights beside them
RUN_FILES = (*RESULTS, CONFIG, STATE, WORST_CASES, SEEN_ITEMS, PAST, WEIGHTS, DESCRIPTION, CURVE)
TENSORBOARD = "tensorboard"
DRAFT = ".new-run"  # the folder of a run that will replace the one around it
