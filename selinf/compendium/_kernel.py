"""A Jupyter kernel on the interpreter that is running now."""

from typing import Any

from jupyter_client.kernelspec import NATIVE_KERNEL_NAME, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager


class OwnKernelManager(AsyncKernelManager):
    """Ignores the installed kernelspecs, whose `python3` may belong to another environment."""

    def __init__(self, **options: Any) -> None:
        # With no folder to search, Jupyter falls back on ipykernel under `sys.executable`.
        options["kernel_spec_manager"] = KernelSpecManager(kernel_dirs=[])
        options["kernel_name"] = NATIVE_KERNEL_NAME
        super().__init__(**options)
