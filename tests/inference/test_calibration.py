import numpy as np
import pytest
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression

from pipeline.inference.calibration import Calibration, Outcomes, reliability
from pipeline.inference.labeller import Labeller


def overconfident(seed, shift=0):
    rng = np.random.default_rng(seed)
    odds = rng.normal(3, 1.5, 4000)
    return Outcomes(expit(odds), rng.random(4000) < expit(0.5 * odds - 0.5 + shift))


def test_the_line_agrees_with_scikit_learn():
    outcomes = overconfident(0)
    odds = logit(outcomes.confidence)[:, None]
    expected = LogisticRegression(C=1e6).fit(odds, outcomes.right).predict_proba(odds)[:, 1]
    found = Calibration.fitted(outcomes)(outcomes.confidence)
    np.testing.assert_allclose(found, expected, atol=0.005)


def test_nobody_is_checked_on_their_own_calibration():
    alike = reliability([overconfident(0), overconfident(1)])
    assert alike.error < 0.025 < 0.1 < alike.uncalibrated_error
    assert sum(band.share for band in alike.bands) == pytest.approx(1)
    assert reliability([overconfident(0, 2), overconfident(1, -2)]).error > 0.3
    assert reliability([overconfident(0)]) is None


@pytest.mark.parametrize("right", [True, False])
def test_labels_that_are_all_right_or_all_wrong_still_fit(right):
    outcomes = Outcomes(np.float32([0, 0.6, 1] * 9), np.full(27, right))
    assert Calibration.fitted(outcomes)(outcomes.confidence).mean() == pytest.approx(
        float(right), abs=0.05
    )


def test_a_saved_calibration_changes_confidence_and_no_label(watch, trained):
    folder, line = trained("mlp").model("mlp"), {"slope": 0.5, "intercept": -1}
    plain, calibrated = (
        Labeller.load(folder, {"decoder": "average", **more}).label(watch[0].signal[:300])
        for more in ({}, {"calibration": line})
    )
    assert plain.codes.tolist() == calibrated.codes.tolist()
    expected = expit(0.5 * logit(plain.confidence.clip(max=0.9999)) - 1)
    np.testing.assert_allclose(calibrated.confidence, expected, atol=1e-3)
