-- What the API does to jobs.

local function load_own_job()
  local job = load_job(request.job_id)
  return job and job.owner == request.owner and job or nil
end

local function reserved_bytes()
  local total = 0
  for _, bytes in ipairs(call('HVALS', 'dppm:reserved')) do total = total + tonumber(bytes) end
  return total
end

-- Answers a submission that needs no new job, or can have none.
function operations.screen()
  if request.idempotency then
    local id = call('GET', owner_key(request, 'key:' .. request.idempotency))
    if id then
      if call('HGET', 'dppm:job:' .. id, 'fingerprint') == request.fingerprint then
        reply.job_id = id
      else
        reply.refusal = 'idempotency_key_reused'
      end
      return
    end
  end
  local unfinished = call('ZCARD', owner_key(request, 'queued'))
    + call('ZCARD', owner_key(request, 'running'))
  if unfinished >= request.max_jobs then reply.refusal = 'too_many_jobs' end
end

function operations.submit()
  operations.screen()
  if not next(reply) and reserved_bytes() + request.reserve > request.room then
    reply.refusal = 'store_full'
  end
  if next(reply) then
    call('UNLINK', request.staged)
    return
  end

  local job = {id = request.job_id, key = 'dppm:job:' .. request.job_id}
  commit_staged(request.staged, job.key .. ':problem')
  local newest = call('ZRANGE', owner_key(request, 'all'), -1, -1, 'WITHSCORES')[2]
  update(job, {
    format = request.format,
    owner = request.owner,
    order = math.max(now, tonumber(newest or 0) + 1),
    created_at = now,
    retention = request.retention,
    idempotency = request.idempotency,
    fingerprint = request.fingerprint,
    cost = request.cost,
    spent = 0,
    progress = 0,
  })
  set_status(job, 'queued')
  call('ZADD', owner_key(job, 'all'), job.order, job.id)
  if job.idempotency then call('SET', owner_key(job, 'key:' .. job.idempotency), job.id) end
  call('HSET', 'dppm:reserved', job.id, request.reserve)
  call('ZADD', job.key .. ':pending', 0, 'begin')
  count('submitted')
  recruit(job)
  reply.job_id = job.id
  reply.record = call('HGETALL', job.key)
end

function operations.cancel()
  local job = load_own_job()
  if job and is_active(job) then finish(job, 'cancelled') end
end

function operations.delete()
  operations.cancel()
  local job = load_own_job()
  if not job then return end
  call('UNLINK', job.key, job.key .. ':fit')
  if job.idempotency then call('DEL', owner_key(job, 'key:' .. job.idempotency)) end
  unlist(job.owner, job.status, job.id)
end

operations.unlist_expired = unlist_expired

function operations.census()
  reply.workers = call('ZCOUNT', 'dppm:workers', now, '+inf')
  reply.reserved = reserved_bytes()
  reply.unfinished = call('HLEN', 'dppm:reserved')
end
