-- Argo CD's health check for Tenant, Member and TierGrant, which share their conditions.
-- It needs no library, so useOpenLibs stays off.
local status = obj.status or {}

local function condition(wanted)
  for _, c in ipairs(status.conditions or {}) do
    if c.type == wanted then
      return c
    end
  end
end

local ready, stalled = condition("Ready"), condition("Stalled")

-- A status of an earlier generation says nothing about this spec, which may be a revocation.
if ready == nil or status.observedGeneration ~= obj.metadata.generation then
  return { status = "Progressing", message = "Waiting for the Tierkeeper manager to record this change." }
end
if stalled ~= nil and stalled.status == "True" then
  return { status = "Degraded", message = stalled.message }
end
-- Only a person can move it on, which is what Argo CD's Suspended means.
if ready.reason == "AwaitingApproval" then
  return { status = "Suspended", message = ready.message }
end
-- Scheduled, expired, revoked, suspended and locked are Ready too. Argo CD's own Suspended would hold up later waves.
if ready.status == "True" then
  return { status = "Healthy", message = ready.message }
end
return { status = "Progressing", message = ready.message }
