using System.Text.Json.Nodes;

namespace FlashFarm.Trials;

/// <summary>What a sweep or a campaign adds to a <see cref="TrialRun"/>.</summary>
internal interface ICaseSource
{
    string Title { get; }

    /// <summary>Does whatever must pass before any case, and counts the cases.</summary>
    long Prepare(CancellationToken cancel);

    void AddCases(JobPool pool);

    /// <summary>Its own keys of the JSON output.</summary>
    JsonObject Describe();
}
