"""Not built yet."""


class Staged: ...
