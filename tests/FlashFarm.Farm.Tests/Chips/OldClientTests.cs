using System.Text.Json.Nodes;
using FlashFarm.Protocol;
using FlashFarm.V1;

namespace FlashFarm.Tests;

/// <summary>The generated client with no further metadata is what the SDK of 0.1 looks like to a farm.</summary>
[Collection(nameof(SharedFarm))]
public sealed class OldClientTests(SharedFarm shared)
{
    [Fact]
    public async Task Newer_parts_and_keys_are_listed_in_outline_and_are_exact_for_everyone_else()
    {
        var faults = new FaultProfile("mine")
        {
            MarginalBits = true,
            Rules = [new(FlashOperation.Read, FaultEffect.FalseReady), new(FlashOperation.Erase, FaultEffect.Fail)],
        };
        await using RemoteChip newPart = await shared.Client.LeaseAsync(new("W25N01GV")),
            newKeys = await shared.Client.LeaseAsync(new("F59L1G81A") { BusTiming = BusTimingMode.Checked, Faults = faults });
        using var channel = Wire.Channel(shared.Process.Url);
        var old = new FarmService.FarmServiceClient(channel);

        var specs = (await old.ListChipsAsync(new() { WithSpecs = true })).Chips
            .ToDictionary(chip => chip.Name, chip => Documents.ToJson(chip.Spec));

        var part = specs[newPart.Name]["part"]!.AsObject();
        Assert.Equal(("W25N01GV", 2048, 1024), ((string?)part["name"], (double)part["page-size"]!, (double)part["blocks"]!));
        Assert.DoesNotContain(part, entry => entry.Key is "spi" or "ecc" or "features" or "warnings" or "parameter-page");
        Assert.DoesNotContain(part["timings"]!.AsObject(), entry => entry.Key == "tPUW");
        Assert.Equal("F59L1G81A", (string?)specs[newKeys.Name]["part"]);
        Assert.Null(specs[newKeys.Name]["bus-timing"]);
        Assert.True(JsonNode.DeepEquals(
            JsonNode.Parse("""{"name": "mine", "wear-model": false, "rules": [{"on": "erase", "effect": "fail"}]}"""),
            specs[newKeys.Name]["faults"]));

        Assert.Equal("W25N01GV", (await old.GetChipAsync(new() { Name = newPart.Name })).Chip.Spec.Fields["part"].StringValue);
        var listed = await shared.Client.ListAsync();
        Assert.Same(newPart.Part, listed.Single(chip => chip.Name == newPart.Name).Part);
        Assert.Equal(BusTimingMode.Checked, listed.Single(chip => chip.Name == newKeys.Name).Spec.BusTiming);
    }

    [Fact]
    public async Task A_newer_built_in_profile_is_listed_without_its_key_except_over_http()
    {
        using var channel = Wire.Channel(shared.Process.Url);

        var profiles = (await new FarmService.FarmServiceClient(channel).ListProfilesAsync(new())).Profiles;

        Assert.DoesNotContain("marginal-bits", profiles.Single(one => one.Name == "marginal-bits").Definition.Fields.Keys);
        var overHttp = (await Wire.GetAsync($"{shared.Process.HttpUrl}/v1/profiles")).Ok()["profiles"]!.AsArray();
        Assert.True((bool?)overHttp.Single(one => (string?)one!["name"] == "marginal-bits")!["definition"]!["marginal-bits"]);
    }
}
