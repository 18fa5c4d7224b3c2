-- The ledger's three operations. Redis runs a script atomically.
-- Times are microseconds. They are stored as the strings they came as, since Lua would round them.
local request, subject = KEYS[1], KEYS[2]
local operation, holder, removal, created_at, now, lease_until, keep_seconds = unpack(ARGV)
local known = redis.call('HMGET', subject, 'applied_at', 'removed', 'holder', 'lease_until')
local applied_later = known[1] and tonumber(known[1]) > tonumber(created_at)

local function keep_subject()
  if redis.call('TTL', subject) < tonumber(keep_seconds) then
    redis.call('EXPIRE', subject, keep_seconds)
  end
end

if operation == 'claim' then
  if redis.call('EXISTS', request) == 1 then return 'duplicate' end
  if removal == '0' and known[2] then return 'removed' end
  if removal == '0' and applied_later then return 'outdated' end
  if known[4] and tonumber(known[4]) > tonumber(now) then return 'busy' end
  redis.call('HSET', subject, 'holder', holder, 'lease_until', lease_until)
  keep_subject()
  return 'granted'
end

if operation == 'complete' then
  redis.call('SET', request, 1, 'EX', keep_seconds)
  if not applied_later then redis.call('HSET', subject, 'applied_at', created_at) end
  if removal == '1' then redis.call('HSET', subject, 'removed', 1) end
  keep_subject()
end
if known[3] == holder then redis.call('HDEL', subject, 'holder', 'lease_until') end
return 'done'
