#!lua
-- Count live worker processes. Having no flags, the script is refused whenever a new job would be.
return live_workers()
