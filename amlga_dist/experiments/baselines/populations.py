"""Population sizes that leave no worker idle."""


def whole_rounds(size: int, batch: int) -> int:
    """The multiple of `batch` that is nearest to an optimizer's usual `size`."""
    return batch * max(1, (size + batch // 2) // batch)
