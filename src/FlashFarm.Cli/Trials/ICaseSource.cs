using System.Text.Json.Nodes;

namespace FlashFarm.Cli.Trials;

/// <summary>What a sweep or a campaign adds to a <see cref="Trial"/>.</summary>
internal interface ICaseSource
{
    string Title { get; }

    /// <summary>Does whatever must pass before any case, and counts the cases.</summary>
    long Prepare(CancellationToken cancel);

    void AddCases(JobPool pool);

    /// <summary>Its own keys of the JSON output.</summary>
    JsonObject Describe();

    /// <summary>Prints its own part of the results.</summary>
    void Print();

    /// <summary>Writes its own part of the report.</summary>
    void Draw(HtmlPage page, CaseLog log);
}
