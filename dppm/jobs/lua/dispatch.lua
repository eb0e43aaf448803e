-- A script that is refused a command half way is not undone, so rights are checked first.
-- The list also has what the API and Celery send by themselves: without that no job advances.
local RIGHTS = {
  'INFO memory', 'MULTI', 'EXEC', 'PING', 'PUBLISH dppm:events x', 'SUBSCRIBE dppm:events',
  'LPUSH dppm:queue:short x', 'BRPOP dppm:queue:short dppm:queue:long 1', 'LLEN dppm:queue:long',
  'SADD _kombu.binding.dppm:queue:short x', 'SADD _kombu.binding_permanent.dppm:queue:short x',
  'RENAME dppm:staged:x dppm:job:x',
  'ZADD dppm:owner:x 0 x', 'ZADD dppm:lane:x 0 x', 'ZADD dppm:deadlines 0 x',
  'HSET dppm:job:x x x', 'HGETALL dppm:job:x', 'HINCRBY dppm:counters x 1', 'HDEL dppm:job:x x',
  'ZREM dppm:job:x x', 'ZPOPMAX dppm:job:x', 'SREM dppm:lane:x x', 'SET dppm:probe x',
  'UNLINK dppm:job:x', 'PERSIST dppm:job:x', 'PEXPIREAT dppm:job:x 1',
}

-- Users can still look at their jobs and remove them.
local UNCHECKED = {
  unlist_expired = true, census = true, cancel = true, delete = true,
  delete_model = true, delete_version = true,
}

local function denied_right()
  for _, right in ipairs(redis.acl_check_cmd and RIGHTS or {}) do
    local words = {}
    for word in right:gmatch('%S+') do table.insert(words, word) end
    if not redis.acl_check_cmd(unpack(words)) then
      return words[1] .. (words[2] and ' ' .. words[2]:gsub(':x$', ':*') or '')
    end
  end
end

local denied = not UNCHECKED[request.operation] and denied_right()
if denied then return redis.error_reply('NOPERM the user may not run ' .. denied) end
operations[request.operation]()
return cjson.encode(reply)
