-- What the API does to jobs.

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

-- A job that is `done` comes with its fit in place of a problem.
function operations.submit()
  operations.screen()
  if next(reply) then
    call('UNLINK', request.staged, request.upload or request.staged)
    return
  end

  local job = {id = request.job_id, key = 'dppm:job:' .. request.job_id}
  commit_staged(request.staged, job.key .. (request.done and ':fit' or ':problem'))
  if request.upload then commit_staged(request.upload, job.key .. ':upload') end
  local newest = call('ZRANGE', owner_key(request, 'all'), -1, -1, 'WITHSCORES')[2]
  update(job, {
    format = request.format,
    owner = request.owner,
    name = request.name,
    order = math.max(now, tonumber(newest or 0) + 1),
    created_at = now,
    retention = request.retention,
    idempotency = request.idempotency,
    fingerprint = request.fingerprint,
    webhook = request.webhook,
    webhook_host = request.webhook_host,
    lane = lane_of(request.owner, request.cost),
    reserve = request.reserve,
    encoding = request.encoding,
    cost = request.cost,
    spent = 0,
    progress = 0,
  })
  set_status(job, 'queued')
  call('ZADD', owner_key(job, 'all'), job.order, job.id)
  if job.idempotency then call('SET', owner_key(job, 'key:' .. job.idempotency), job.id) end
  count('submitted')
  if request.done then
    update(job, {started_at = now, progress = 1})
    finish(job, 'succeeded')
  else
    join_lane(job)
  end
  reply.job_id = job.id
  reply.record = call('HGETALL', job.key)
end

function operations.cancel()
  local job = load_job(request.job_id)
  if job and job.owner == request.owner and is_active(job) then finish(job, 'cancelled') end
end

-- Whatever the record's format: all that is trusted of it is its owner.
function operations.delete()
  operations.cancel()
  local job = read_job(request.job_id)
  if not job or job.owner ~= request.owner then return end
  release(job)
  call('UNLINK', job.key, job.key .. ':fit', job.key .. ':upload')
  if job.idempotency then call('UNLINK', owner_key(job, 'key:' .. job.idempotency)) end
  for _, status in ipairs({'queued', 'running', 'succeeded', 'failed', 'cancelled'}) do
    unlist(job.owner, status, job.id)
  end
end

operations.unlist_expired = unlist_expired

-- A write that a full or read-only store refuses, as it would a checkpoint.
function operations.probe()
  call('SET', 'dppm:probe', 1, 'PX', 1000)
end

function operations.census()
  reply.workers = live_processes()
  reply.used, reply.capacity = memory()
  reply.reserved = reserved_bytes()
  reply.started = call('HLEN', 'dppm:reserved')
  reply.waiting = 0
  local least = math.huge
  for _, lane in ipairs(call('ZRANGE', 'dppm:lanes', 0, -1)) do
    reply.waiting = reply.waiting + call('ZCARD', lane_key(lane, 'waiting'))
    local _, job = first_waiting(lane)
    least = math.min(least, job and tonumber(job.reserve) or math.huge)
  end
  -- No job could start, and none is running that would make room by ending.
  reply.full = reply.started == 0 and room_to_start() < (reply.waiting > 0 and least or 0)
end
