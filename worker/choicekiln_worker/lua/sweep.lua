#!lua flags=allow-oom
-- Take back lapsed leases and remove jobs past their retention. Returns {id, event} pairs, and how many messages to
-- publish, which makes up for any that were lost.
local most_losses, problem, retention = tonumber(ARGV[1]), ARGV[2], tonumber(ARGV[3])
local events = {}

for _, lease in ipairs(redis.call('ZRANGE', P .. 'leases', '-inf', now, 'BYSCORE', 'LIMIT', 0, 200)) do
  local id, chain = string.match(lease, '^(.+):(%d+)$')
  release(id, chain)
  if is_active(field(id, 'status')) then
    count('lost_leases', 1)
    table.insert(events, {id, 'lease lost'})
    if redis.call('HINCRBY', work_key(id), 'losses:' .. chain, 1) >= most_losses then
      finish(id, 'failed', problem)
      table.insert(events, {id, 'job failed'})
    else
      redis.call('LPUSH', ready_key(id), chain)
      count('ready', 1)
      line_up(id, field(id, 'owner'))
    end
  end
end

if retention then
  for _, id in ipairs(redis.call('ZRANGE', P .. 'finished', '-inf', now - retention, 'BYSCORE', 'LIMIT', 0, 200)) do
    redis.call('ZREM', P .. 'finished', id)
    if field(id, 'owner') then
      remove(id)
      table.insert(events, {id, 'job expired'})
    end
  end
end
return {events, messages_wanted()}
