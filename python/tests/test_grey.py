"""Scans and probability maps."""

import numpy as np
import pytest
import segmesh
from scipy import ndimage

CENTRE = np.array([13.3, 13.6, 13.4])
DISTANCE = np.linalg.norm(np.moveaxis(np.indices((28, 28, 28)), 0, -1) - CENTRE, axis=-1) - 9
SOFT = 1 / (1 + np.exp(2 * DISTANCE))


def test_grey_values_place_the_surface_unless_it_is_binary():
    radii = np.linalg.norm(segmesh.mesh(SOFT, threshold=np.float32(0.5)).vertices - CENTRE, axis=1)
    assert np.abs(radii - 9).max() < 0.02
    assert np.array_equal(segmesh.mesh(SOFT, threshold=0.5, binary=True).vertices, segmesh.mesh(SOFT >= 0.5).vertices)


def test_a_blur_is_scipys_and_passes_to_a_grey_reference():
    noisy = SOFT + np.random.default_rng(1).normal(0, 0.2, SOFT.shape)
    found = segmesh.mesh(noisy, blur=1.2, threshold="otsu", reference=noisy)
    blurred = ndimage.gaussian_filter(noisy, 1.2, mode="nearest")
    assert np.array_equal(found.cleaned, blurred >= found.summary["threshold"]["value"])
    assert found.summary["comparison"]["hausdorff_mm"] < 1e-3


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"blur": 1}, "needs a threshold"), ({"threshold": "high"}, "otsu"), ({"threshold": "320mgHA"}, "calibration")],
)
def test_a_threshold_that_makes_no_sense_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        segmesh.mesh(SOFT, **options)
