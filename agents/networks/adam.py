"""Adam, without the second that torch's optimisers spend on importing its compiler."""

from collections.abc import Iterable
from typing import Any, cast

import torch
from torch.optim.adam import adam


class Adam(torch.optim.Optimizer):
    """The steps and the stored state of `torch.optim.Adam`, for one group of parameters.

    Each method of the base class that would import `torch._dynamo` is replaced.
    """

    def __init__(self, parameters: Iterable[torch.Tensor], lr: float = 1e-3) -> None:
        super().__init__(parameters, {"lr": lr})

    def add_param_group(self, param_group: dict[str, Any]) -> None:
        self.param_groups.append({**self.defaults, **param_group})

    def zero_grad(self, set_to_none: bool = True) -> None:
        for parameter in self._parameters():
            parameter.grad = None

    def step(self, closure: None = None) -> None:  # type: ignore[override]
        moving = [parameter for parameter in self._parameters() if parameter.grad is not None]
        states = [self.state[parameter] for parameter in moving]
        for parameter, state in zip(moving, states, strict=True):
            if not state:
                state.update(_fresh_state(parameter))
        with torch.no_grad():
            adam(
                moving,
                [cast(torch.Tensor, parameter.grad) for parameter in moving],
                [state["exp_avg"] for state in states],
                [state["exp_avg_sq"] for state in states],
                [],
                [state["step"] for state in states],
                fused=True,
                amsgrad=False,
                beta1=0.9,
                beta2=0.999,
                lr=self.param_groups[0]["lr"],
                weight_decay=0.0,
                eps=1e-5,
                maximize=False,
            )

    def state_dict(self) -> dict[str, Any]:
        numbered = dict(enumerate(self._parameters()))
        return {
            "state": {index: self.state[p] for index, p in numbered.items() if p in self.state},
            "param_groups": [{**self.param_groups[0], "params": list(numbered)}],
        }

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        numbered = dict(enumerate(self._parameters()))
        self.state.clear()
        for index, stored in state_dict["state"].items():
            state = self.state[numbered[index]] = _fresh_state(numbered[index])
            for name, tensor in state.items():
                tensor.copy_(stored[name].view_as(tensor))

    def _parameters(self) -> list[torch.Tensor]:
        (group,) = self.param_groups
        return list(group["params"])


def _fresh_state(parameter: torch.Tensor) -> dict[str, torch.Tensor]:
    moments = {name: torch.zeros_like(parameter) for name in ("exp_avg", "exp_avg_sq")}
    return {"step": torch.zeros(()), **moments}
