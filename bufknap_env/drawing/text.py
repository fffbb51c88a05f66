"""A scene as plain text."""

from bufknap_env.drawing.scene import Scene
from bufknap_env.problem.instance import Item
from bufknap_env.problem.rules import total_size

_WIDTH = 60


def describe(scene: Scene) -> str:
    size, used = scene.size_text, total_size(scene.buffer)
    packed = total_size(i for i, chosen in zip(scene.buffer, scene.packed, strict=True) if chosen)
    bar = ("#" * _cells(scene, packed)).ljust(_cells(scene, used), "+").ljust(_WIDTH, ".")
    lines = [
        f"{scene.problem}: knapsack {size(scene.capacity)}, buffer {size(scene.limit)}",
        f"[{bar}] {size(used)} used, {size(scene.limit - used)} free",
        "knapsack^".rjust(_cells(scene, scene.capacity) + 1),
    ]
    for slot, (item, chosen) in enumerate(zip(scene.buffer, scene.packed, strict=True)):
        lines.append(f"  slot {slot}: {_shown(scene, item)}{'  # packed' if chosen else ''}")
    lines += [f"  dropped: {_shown(scene, item)}" for item in scene.dropped]
    lines.append(scene.verdict)
    if scene.item:
        lines.append(f"item {scene.decided + 1} arrives: {_shown(scene, scene.item)}")
    return "\n".join(lines) + "\n"


def _cells(scene: Scene, size: int) -> int:
    return round(_WIDTH * size / scene.limit)


def _shown(scene: Scene, item: Item) -> str:
    return f"size {scene.size_text(item.size)}, value {scene.value_text(item.value)}"
