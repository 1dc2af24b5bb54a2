"""All use of rclpy's private names. Check this file against each new distribution."""

from typing import Any


def parameter_overrides(node: Any) -> list[Any]:
    """Give the parameters that a node was started with, declared or not."""
    return list(node._parameter_overrides.values())


def release_state_machine(node: Any) -> None:
    """Free a lifecycle node's state machine, which keeps the node in DDS until it is collected."""
    node._state_machine.destroy_when_not_in_use()


def hide_from_executor(node: Any, subscription: Any) -> None:
    """Keep the executor from serving a subscription, so that it can be polled."""
    node._subscriptions.remove(subscription)


def destroy_hidden(node: Any, subscription: Any) -> None:
    """Destroy such a subscription. From rclpy 10.0.9 on, that raises unless the node lists it."""
    node._subscriptions.append(subscription)
    node.destroy_subscription(subscription)


def poll(subscription: Any) -> Any:
    """Give the oldest message that waits, or None."""
    with subscription.handle:
        taken = subscription.handle.take_message(subscription.msg_type, False)
    return taken[0] if taken else None
