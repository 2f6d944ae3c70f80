local suspended = obj.spec.suspend == true
local verifies = obj.spec.verify == nil or obj.spec.verify.mode ~= "None"
local status = obj.status or {}
local verified = status.verification ~= nil and (status.phase == "Succeeded" or status.phase == "Stalled")

return {
  ["suspend"] = { disabled = suspended or status.phase == "Succeeded" },
  ["resume"] = { disabled = not suspended },
  ["verify-again"] = { disabled = suspended or not verifies or not verified },
}
