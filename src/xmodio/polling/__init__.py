"""The poller. It sees channels only, and names no device."""

from xmodio.polling.budget import LineBudget
from xmodio.polling.counter import Counter
from xmodio.polling.point import Point
from xmodio.polling.poller import Poller
from xmodio.polling.subscription import Subscription

__all__ = ["Counter", "LineBudget", "Point", "Poller", "Subscription"]
