"""The contents of an earlier release's model.ckpt, as today's format has them."""

from typing import Any

import torch


def upgraded(content: dict[str, Any]) -> dict[str, Any]:
    models = content["forecaster"], *content["comparisons"]
    if content["format_version"] < 2:  # It had one order, no versions, and no pretrained network.
        for saved in models:
            if saved["name"] == "umnn":
                saved["options"]["pretrained"] = False
        content["panel"] |= {"order": "closure", "other_orders": [], "versions": None}
        content["effect"] = None
    if content["format_version"] < 3:  # Every series was a count of cases, and stood alone.
        content["panel"] |= {
            "measure": {},
            "totals": {},
            "overlaps": [],
            "signals": {},
            "beds": None,
        }
    if content["format_version"] < 4:  # The network stayed frozen, and had corrections beside it.
        own, calibration = content["forecaster"], content["calibration"]
        content |= {"check": None, "corrections": None}
        if own["name"] == "umnn" and own["options"]["pretrained"]:
            beside = {k: v for k, v in own["learned"].items() if not k.startswith("network.")}
            content |= {"corrections": beside | calibration, "calibration": {}}
        elif "delta_rt_seen" not in calibration:
            calibration["delta_rt_seen"] = torch.tensor([-torch.inf, torch.inf])
        content["rt_history"] = content.pop("situation")
    return content
