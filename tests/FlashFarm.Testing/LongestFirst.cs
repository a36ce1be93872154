using Xunit;
using Xunit.Abstractions;

namespace FlashFarm.Testing;

/// <summary>Starts the named classes and collections first. One of them that started last would end the run alone.</summary>
public abstract class LongestFirst(params string[] names) : ITestCollectionOrderer
{
    public IEnumerable<ITestCollection> OrderTestCollections(IEnumerable<ITestCollection> testCollections) =>
        testCollections.OrderBy(collection =>
            (uint)Array.FindIndex(names, name => collection.DisplayName.EndsWith(name, StringComparison.Ordinal)));
}
