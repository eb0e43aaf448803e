-- Named models. Nothing of them expires.
--
-- dppm:model:OWNER:NAME    hash  live, live_id, previous; issued, the last version's number;
--                                labels, above any that a version has used; and for each version
--                                id:N, about:N, and key:HASH if it came with an idempotency key
-- dppm:version:ID          hash  chunks of a model file. No id is used twice, so it can be cached
-- dppm:owner:OWNER:models  zset  the names

local function model_key()
  return 'dppm:model:' .. request.owner .. ':' .. request.name
end

function operations.add_version()
  local key = model_key()
  local repeated = request.idempotency and call('HGET', key, 'key:' .. request.idempotency)
  if repeated and call('HEXISTS', key, 'id:' .. repeated) == 1 then
    call('UNLINK', request.staged)
    reply.version, reply.about = tonumber(repeated), call('HGET', key, 'about:' .. repeated)
  else
    commit_staged(request.staged, 'dppm:version:' .. request.id)
    local version = call('HINCRBY', key, 'issued', 1)
    local labels = math.max(request.labels, tonumber(call('HGET', key, 'labels') or 0))
    call('HSET', key, 'id:' .. version, request.id, 'about:' .. version, ARGV[2], 'labels', labels)
    if request.idempotency then call('HSET', key, 'key:' .. request.idempotency, version) end
    if version == 1 then
      call('HSET', key, 'format', request.format, 'live', version, 'live_id', request.id)
      call('ZADD', owner_key(request, 'models'), 0, request.name)
    end
    reply.version, reply.about = version, ARGV[2]
  end
  reply.live = tonumber(call('HGET', key, 'live'))
end

function operations.promote()
  local key = model_key()
  local live, id = unpack(call('HMGET', key, 'live', 'id:' .. request.version))
  if id and tonumber(live) ~= request.version then
    -- A full store allows a deletion, and then lets the script go on. So it can still roll back.
    call('HDEL', key, 'live_id')
    call('HSET', key, 'previous', live, 'live', request.version, 'live_id', id)
  end
  reply.record = call('HGETALL', key)
end

function operations.delete_version()
  local key = model_key()
  local live, id = unpack(call('HMGET', key, 'live', 'id:' .. request.version))
  reply.is_live = tonumber(live) == request.version
  if id and not reply.is_live then
    call('UNLINK', 'dppm:version:' .. id)
    call('HDEL', key, 'id:' .. request.version, 'about:' .. request.version)
    append('ids', id)
  end
end

function operations.delete_model()
  local fields = call('HGETALL', model_key())
  for i = 1, #fields, 2 do
    if fields[i]:match('^id:') then
      call('UNLINK', 'dppm:version:' .. fields[i + 1])
      append('ids', fields[i + 1])
    end
  end
  call('UNLINK', model_key())
  call('ZREM', owner_key(request, 'models'), request.name)
end
