"""Not built yet."""


class Kernel: ...
