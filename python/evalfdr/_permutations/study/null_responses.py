"""Makes the permutations and rotations of y, and collects the tests against them."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from evalfdr._jobs import progress_bar
from evalfdr._permutations.calibration import Calibration, ErrorTarget
from evalfdr._permutations.study.design import StudyDesign
from evalfdr._permutations.study.feature_matrix import FeatureMatrix
from evalfdr._permutations.study.slabs import ObservedTests, SlabJob, run_job
from evalfdr._permutations.study.spread import SpreadCheck
from evalfdr._types import (
    Floats,
    Mask,
)

# The null responses are made and tested in blocks, whose memory these limits bound.
_MIN_BLOCK_SIZE = 16
_MAX_BLOCK_SIZE = 1024
_MAX_BLOCK_VALUES = 1 << 22


class PermutationRun(NamedTuple):
    #: For each feature, whether it was tested. The controls were not.
    is_tested: Mask
    observed: ObservedTests
    calibration: Calibration
    warnings: list[str]


def run_permutations(
    features: FeatureMatrix,
    design: StudyDesign,
    is_tested: Mask,
    target: ErrorTarget,
    *,
    permutations: int,
    generator: np.random.Generator,
    refuses_missing: bool,
    threads: int | None,
    progress: bool | None,
) -> PermutationRun:
    """Tests every feature against the observed response, and against each null one."""
    n_kinds = 2 if design.n_rotated_columns else 1
    calibration = Calibration(int(np.count_nonzero(is_tested)), target, n_kinds)
    spread_check = SpreadCheck.for_design(design, is_tested.size)
    first_block = None
    n_tests = n_kinds * permutations * is_tested.size
    with progress_bar("permuting", n_tests, progress, " tests") as advance:
        for null_responses in _null_blocks(design, permutations, generator):
            job = SlabJob(
                design=design,
                null_responses=null_responses,
                is_first_block=first_block is None,
                grid=calibration.grid,
                is_tested=is_tested,
                spread_check=spread_check,
                refuses_missing=refuses_missing,
                threads=threads,
            )
            block = run_job(features, job, advance)
            calibration.add(block.counts, block.smallest, map(len, null_responses))
            first_block = first_block or block

    assert first_block is not None
    # Each slab gave a piece of every field.
    observed = ObservedTests(*map(np.concatenate, zip(*first_block.observed, strict=True)))
    warnings = []
    if spread_check is not None:
        warnings = spread_check.warnings(np.asarray(first_block.spread_scores))
    return PermutationRun(is_tested, observed, calibration, warnings)


def _null_blocks(
    design: StudyDesign, permutations: int, generator: np.random.Generator
) -> Iterator[list[Floats]]:
    """Yields the null responses in blocks. A block has an array for each kind of them."""
    observed = design.regression.observed
    block_size = int(np.clip(_MAX_BLOCK_VALUES // observed.size, _MIN_BLOCK_SIZE, _MAX_BLOCK_SIZE))
    n_permutations = int(min(permutations, design.arrangements.n_distinct - 1))
    arranged = design.arrangements.blocks(n_permutations, block_size, generator)
    kinds = [map(design.as_columns, arranged)]
    if design.n_rotated_columns:
        # The rotations have a stream of their own, so that the blocks' size changes no draw.
        (rotation_generator,) = generator.spawn(1)
        shapes = (
            (min(block_size, permutations - start), design.n_rotated_columns, observed.shape[1])
            for start in range(0, permutations, block_size)
        )
        kinds.append(map(rotation_generator.standard_normal, shapes))
    for blocks in zip_longest(*kinds, fillvalue=np.zeros((0, *observed.shape))):
        yield list(blocks)
