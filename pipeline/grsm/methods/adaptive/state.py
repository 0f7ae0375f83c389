"""What the adaptive method keeps from round to round. Points are in the whole box's coded units."""

from typing import Self

import numpy as np
from pydantic import ConfigDict, Field

from grsm.metamodel.hyperparameters import WarmStart
from grsm.methods.adaptive.trust_region import Prediction
from grsm.methods.base import State
from grsm.problem.frame import Frame
from grsm.problem.history import History


class WindowedState(State):
    """The state of a method that zooms: with its point, the window around it."""

    model_config = ConfigDict(extra="ignore")  # earlier releases kept more

    corners: list[list[float]] = []
    """The `Frame`'s low corner and its widths. Without them the window is the box."""
    turn: list[list[float]] = []
    warm_starts: list[WarmStart] = Field(default=[], alias="memories")
    poll: list[list[float]] = []
    """What is left of a poll that is larger than a round."""

    @property
    def frame(self) -> Frame:
        if not self.corners:
            return Frame.whole(len(self.point))
        low, widths = np.array(self.corners)
        return Frame(low, widths, np.array(self.turn) if self.turn else None)

    def in_frame(self, frame: Frame) -> Self:
        turn = [] if frame.turn is None else frame.turn.tolist()
        corners = [frame.low.tolist(), frame.widths.tolist()]
        return self.model_copy(update={"corners": corners, "turn": turn})


class AdaptiveState(WindowedState):
    """The adaptive search's state, in which `point` is the centre of the round."""

    radius: float
    """The trust region's radius, as a share of the window."""
    prediction: Prediction | None = Field(default=None, alias="promise")
    """What the fit expected of the step that led to `point`."""
    stepped_in: int = 0
    """The first round at `point`. Where rounds overlap, more follow until its runs are in."""
    polled_in: int = 0
    """The latest poll whose outcome the search has acted on."""
    stalled_rounds: int = Field(default=0, alias="hopeless")
    """The rounds in a row that found no way towards the feasible region."""
    surprised: bool = False
    """The round before contradicted the fit. One such round may mend the fit with its own runs,
    so the window shrinks only after two in a row."""
    answer: list[float] = []
    """The last round's answer, if it was shown feasible."""
    compass: list[float] = []
    """The point around which the round has compass probes, if it has any."""

    def since_step(self, history: History) -> History:
        """The runs since the last step. Release 1.0.0 has no `stepped_in`, and always stepped."""
        return history[history.rounds >= (self.stepped_in or history.rounds.max(initial=0))]
