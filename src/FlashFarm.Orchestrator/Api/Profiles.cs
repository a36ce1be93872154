using System.Text.Json.Nodes;
using FlashDevice.Core;
using FlashFarm.V1;

namespace FlashFarm.Orchestrator.Api;

/// <summary>Stored fault profiles.</summary>
internal sealed class Profiles(Farm farm)
{
    public static FaultProfile Resolve(FarmState state, string name) => state.Find<ProfileEntry>(name) is { } stored
        ? ProfileDocument.Read(JsonNode.Parse(stored.Definition)!)
        : throw new InvalidInputException(Unknown(state, name));

    public async Task<StoredProfile> AddAsync(Caller caller, JsonNode definition)
    {
        const string Nameless = "inline";
        var profile = ProfileDocument.Read(definition, Nameless);
        if (profile.Name == Nameless)
            throw new InvalidInputException("The profile has no name; give it a 'name' key.");
        RefuseBuiltIn(profile.Name);

        return ViewOf(await farm.ChangeAsync(edit =>
        {
            var earlier = edit.State.Find<ProfileEntry>(profile.Name);
            if (earlier is null)
                Limits.CheckStored(caller, edit.State.All<ProfileEntry>().Select(stored => stored.Owner), "profiles");
            else
                caller.MustHold(earlier.Owner, $"Profile {earlier.Name}");
            return edit.Put(new ProfileEntry(ProfileDocument.Write(profile).ToJsonString(), earlier?.Owner ?? caller.Name)
            {
                Name = profile.Name,
            });
        }));
    }

    public async Task<StoredProfile> GetAsync(string name) =>
        BuiltInProfiles.TryFind(name) is { } builtIn ? ViewOf(builtIn) : ViewOf(Stored(await farm.Registry.ReadAsync(), name));

    public async Task<IEnumerable<StoredProfile>> ListAsync() =>
        FaultProfile.BuiltIn.Select(ViewOf).Concat((await farm.Registry.ReadAsync()).All<ProfileEntry>().ByName().Select(ViewOf));

    public Task DeleteAsync(Caller caller, string name) => farm.ChangeAsync(edit =>
    {
        RefuseBuiltIn(name);
        var profile = Stored(edit.State, name);
        caller.MustHold(profile.Owner, $"Profile {profile.Name}");
        edit.Remove(profile);
    });

    private static ProfileEntry Stored(FarmState state, string name) =>
        state.Find<ProfileEntry>(Names.Check(name, "profile")) ?? throw Refusal.NotFound(Unknown(state, name));

    private static string Unknown(FarmState state, string name) => Spelling.Unknown(
        "fault profile",
        name,
        FaultProfile.BuiltIn.Select(profile => profile.Name)
            .Concat(state.All<ProfileEntry>().ByName().Take(30).Select(profile => profile.Name)));

    private static void RefuseBuiltIn(string name)
    {
        if (BuiltInProfiles.TryFind(name) is { } builtIn)
            throw new InvalidInputException($"The profile {builtIn.Name} is built in and cannot be changed; use another name.");
    }

    private static StoredProfile ViewOf(FaultProfile builtIn) =>
        new() { Name = builtIn.Name, Definition = Documents.ToStruct(ProfileDocument.Write(builtIn)) };

    private static StoredProfile ViewOf(ProfileEntry stored) =>
        new() { Name = stored.Name, Definition = Views.StructOf(stored.Definition), Owner = stored.Owner };
}
