#!lua flags=allow-oom
-- Count a worker's processes as alive for some time to come.
local name, processes, lifetime = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3])
for process = 1, processes do redis.call('ZADD', P .. 'workers', now + lifetime, name .. ':' .. process) end
redis.call('ZREMRANGEBYSCORE', P .. 'workers', '-inf', now)
