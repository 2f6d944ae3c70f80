obj.spec.verify = obj.spec.verify or {}
local run = obj.spec.verify.run or 1

-- The ledger may be ahead of the spec, as after the Migration was deleted and applied again.
local verification = obj.status and obj.status.verification
if verification and verification.run > run then
  run = verification.run
end

obj.spec.verify.run = run + 1
return obj
