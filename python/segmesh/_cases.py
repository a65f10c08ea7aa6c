"""From a function's arguments to masks, each with its settings."""

from dataclasses import dataclass
from typing import Any

from . import _native
from ._beside import Beside, load_present
from ._native import Segmentation
from ._source import Labels, Threshold, as_list, load, take_threshold

Case = tuple[Segmentation, dict[str, Any]]
"""A mask, and settings that hold its region, reference and scan."""


@dataclass
class Labelled:
    """The labels of a source, beside those of its reference."""

    cases: list[Case]
    missed: list[Segmentation]
    """Those that only the reference has."""
    settings: dict[str, Any]


def _take_companions(source: object, options: dict[str, Any]) -> Beside:
    beside = Beside(source, options.pop("spacing", None), options.pop("affine", None))
    for region in ("roi", "cortical_roi"):
        if options.get(region) is not None:
            options[region] = beside.region(options[region])
    if options.get("image") is not None:
        options["image"] = beside.scan(options["image"])
    return beside


def _unless_all(label: Labels | None) -> Labels | None:
    return None if isinstance(label, str) and label == "all" else label


def _in_space(mask: Segmentation, space: str | None) -> Segmentation:
    return mask if space is None else mask.in_space(space)


def one(source: object, options: dict[str, Any], may_be_flat: bool = False) -> tuple[Case, bool]:
    """Also tells whether the source has two axes."""
    label, space = (options.pop(name, None) for name in ("label", "space"))
    binary, threshold = bool(options.get("binary")), take_threshold(options)
    [mask], flat = load(source, options.get("spacing"), options.get("affine"), label, threshold)
    if flat and not may_be_flat:
        raise ValueError("a surface needs a 3D segmentation, and this one has two axes")
    beside = _take_companions(source, options)
    own_label, own_threshold = (options.pop(f"reference_{name}", None) for name in ("label", "threshold"))
    if own_label is not None and own_threshold is not None:
        raise ValueError("give reference_label or reference_threshold, not both")
    if (reference := options.get("reference")) is not None:
        if own_label is not None:
            label, threshold = _unless_all(own_label), None
        elif own_threshold is not None:
            label, threshold = None, Threshold(own_threshold, threshold.blur if threshold else None, binary)
        elif threshold is not None:
            threshold = beside.threshold_for(reference, threshold)
        [options["reference"]] = beside.reference(reference, label, threshold, each=False)
    return (_in_space(mask, space), options), flat


def each(source: object, options: dict[str, Any]) -> Labelled:
    """Beside a reference, a label need only be in one of the two."""
    label, space, reference = (options.pop(name, None) for name in ("label", "space", "reference"))
    threshold = take_threshold(options)
    label = as_list(label)
    own_label = options.pop("reference_label", None)

    def read(label: Any) -> list[Segmentation]:
        masks, flat = load(source, options.get("spacing"), options.get("affine"), label, threshold, each=True)
        if flat:
            raise ValueError("a surface needs a 3D segmentation, and this one has two axes")
        return masks

    masks, lacking = (read(label), {}) if reference is None else load_present(read, label)
    beside = _take_companions(source, options)
    others: list[Segmentation] = []
    if reference is not None:
        threshold = None if threshold is None else beside.threshold_for(reference, threshold)
        wanted = label if own_label is None else _unless_all(own_label)
        others, also = load_present(lambda label: beside.reference(reference, label, threshold, each=True), wanted)
        if nowhere := [error for key, error in lacking.items() if key in also]:
            raise nowhere[0]
    masks = [_in_space(mask, space) for mask in masks]
    partners = _native.pair(masks, others)
    cases: list[Case] = []
    for mask, partner, found in zip(masks, partners, _native.check_together(masks), strict=True):
        match = None if partner is None else others[partner]
        unmatched = reference is not None and match is None
        cases.append((mask, {**options, "reference": match, "unmatched": unmatched, "found": found}))
    return Labelled(cases, [other for i, other in enumerate(others) if i not in partners], options)
